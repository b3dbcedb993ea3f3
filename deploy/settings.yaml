apiVersion: v1
kind: ConfigMap
metadata:
  name: evoked
data:
  EVOKED_STORE_URL: s3://your-bucket/evoked
  AWS_REGION: us-east-1
