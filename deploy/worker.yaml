# scaling.yaml sets the number of replicas.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: evoked-worker
spec:
  selector:
    matchLabels: { app: evoked-worker }
  template:
    metadata:
      labels: { app: evoked-worker }
    spec:
      # Time to store a checkpoint and hand the run back.
      terminationGracePeriodSeconds: 30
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
        - name: worker
          image: evoked
          args: [worker]
          envFrom:
            - configMapRef: { name: evoked }
            - secretRef: { name: evoked-services }
          # A worker reads these limits, and fits its threads and its runs to them.
          resources:
            requests: { cpu: "2", memory: 8Gi, ephemeral-storage: 20Gi }
            limits: { cpu: "2", memory: 8Gi }
          securityContext: *confined
          volumeMounts:
            - { name: scratch, mountPath: /tmp }
