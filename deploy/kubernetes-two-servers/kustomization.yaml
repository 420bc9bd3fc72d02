# The manifests of ../kubernetes, with two servers on PostgreSQL. docs/kubernetes.md has the steps.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../kubernetes, database.yaml, servers.yaml]
patches:
  - path: api-patch.yaml
  - patch: '{ $patch: delete, apiVersion: v1, kind: PersistentVolumeClaim, metadata: { name: tempering-state } }'
