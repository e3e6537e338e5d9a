# docs/operating.md says how to make the two secrets that these need. sweep.yaml is applied apart.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [coordinator.yaml, worker.yaml, network-policy.yaml]
images:
  - name: selfsim
    newName: registry.example.com/selfsim
    newTag: 0.2.0
