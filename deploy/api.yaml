apiVersion: apps/v1
kind: Deployment
metadata:
  name: evoked-api
spec:
  replicas: 2
  selector:
    matchLabels: { app: evoked-api }
  template:
    metadata:
      labels: { app: evoked-api }
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise set EVOKED_PORT, after the name of the Service.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      volumes:
        - { name: scratch, emptyDir: {} }
      initContainers:
        # Migrations take a lock, so any number of pods may try at once.
        - name: migrate
          image: evoked
          args: [migrate]
          envFrom:
            - secretRef: { name: evoked-services }
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
      containers:
        - name: api
          image: evoked
          args: [serve]
          envFrom:
            - configMapRef: { name: evoked }
            - secretRef: { name: evoked-services }
            - secretRef: { name: evoked-operator }
          ports:
            - { name: http, containerPort: 7300 }
          startupProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 10
            failureThreshold: 60
          # An outage strikes all pods alike. They stay in service, to answer what they still can.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 10
          resources:
            requests: { cpu: "1", memory: 1Gi }
            limits: { cpu: "2", memory: 4Gi }
          securityContext: *confined
          volumeMounts:
            - { name: scratch, mountPath: /tmp }
---
apiVersion: v1
kind: Service
metadata:
  name: evoked
spec:
  selector: { app: evoked-api }
  ports:
    - { name: http, port: 80, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: evoked-api
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: evoked-api }
