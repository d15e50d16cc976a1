# The service and all workers mount this at /regions. Name a storage class that can be shared.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: regions
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 100Gi}
