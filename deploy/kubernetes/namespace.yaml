apiVersion: v1
kind: Namespace
metadata:
  name: tomodask
  labels:
    pod-security.kubernetes.io/enforce: restricted
