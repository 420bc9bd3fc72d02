# docs/kubernetes.md has the steps.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [ray-cluster.yaml, api.yaml, network-policy.yaml]
images:
  # Where you pushed the image of deploy/Dockerfile.
  - name: tempering
    newName: registry.example.com/tempering
    newTag: 0.1.0
