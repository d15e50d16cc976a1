# Nothing may pass but name look-ups, and what the policies below allow.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: default
spec:
  podSelector: {}
  policyTypes: [Ingress, Egress]
  egress:
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: postgres
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: postgres}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: prefect}
      ports: [{port: 5432}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: prefect
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: prefect}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: service}
      ports: [{port: 4200}]
  egress:
    - to:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: postgres}
      ports: [{port: 5432}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: dask
spec:
  podSelector:
    matchLabels: {dask.org/cluster-name: tomodask}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:  # workers choose their own ports
        - podSelector:
            matchLabels: {dask.org/cluster-name: tomodask}
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: service}
      ports: [{port: 8786}]
    # The operator asks here before it removes workers, and stalls if it cannot connect. It is
    # turned away on both ports, and then removes them itself.
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
      ports: [{port: 8786}, {port: 8787}]
  egress:
    - to:
        - podSelector:
            matchLabels: {dask.org/cluster-name: tomodask}
    - ports: [{port: 443}]  # S3
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: service
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: service}
  policyTypes: [Egress]
  egress:
    - to:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: prefect}
      ports: [{port: 4200}]
    - to:
        - podSelector:
            matchLabels: {dask.org/cluster-name: tomodask, dask.org/component: scheduler}
      ports: [{port: 8786}]
    - ports: [{port: 443}, {port: 6443}]  # agencies, S3 and the Kubernetes API
    - to:  # agencies that have no HTTPS, but not a cloud's metadata service
        - ipBlock: {cidr: 0.0.0.0/0, except: [169.254.0.0/16]}
      ports: [{port: 80}]
