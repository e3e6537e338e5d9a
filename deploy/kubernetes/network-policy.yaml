# Anyone may reach a coordinator, and only coordinators a worker. Metrics are open to the
# namespace called monitoring.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: selfsim
spec:
  podSelector:
    matchLabels: {app: selfsim}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app: selfsim, role: coordinator}
      ports: [{port: 50051}]
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports: [{port: 9090}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: selfsim-coordinator
spec:
  podSelector:
    matchLabels: {app: selfsim, role: coordinator}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 50051}]
