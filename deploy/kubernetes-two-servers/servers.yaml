# Both servers keep trials' files here, so its storage class must be one that nodes can share.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: tempering-files
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: { storage: 50Gi }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tempering-api
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: tempering-api }
