# See docs/deploy-kubernetes.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: tomodask
resources:
  - namespace.yaml
  - regions.yaml
  - postgres.yaml
  - prefect.yaml
  - dask.yaml
  - service.yaml
  - network-policy.yaml
images:
  - name: tomodask
    newName: registry.example.org/tomodask  # where you pushed the image
    newTag: 0.1.0
