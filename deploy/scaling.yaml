# One worker for each run that is under way or could start. The queue is read from Postgres, since
# Redis only wakes workers, and may be empty while work waits.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: evoked-worker
spec:
  scaleTargetRef:
    name: evoked-worker
  pollingInterval: 15
  # An idle worker reads uploads at once, and collects orphaned objects.
  minReplicaCount: 1
  maxReplicaCount: 20
  triggers:
    - type: postgresql
      metadata:
        connectionFromEnv: DATABASE_URL
        targetQueryValue: "1"
        query: >-
          SELECT coalesce(sum(wanted), 0)::bigint FROM (
            SELECT greatest(
              least(count(*) FILTER (WHERE queue = 'runs'), running_runs),
              count(*) FILTER (WHERE queue = 'ingest') / 10
            ) AS wanted
            FROM tasks JOIN labs ON labs.id = lab_id
            WHERE NOT EXISTS (SELECT FROM tasks AS earlier WHERE earlier.id = tasks.waits_for)
            GROUP BY labs.id
          ) AS by_lab
