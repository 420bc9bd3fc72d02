# Ray's traffic is not encrypted. Other pods may reach the API's port and nothing else.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tempering
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/part-of: tempering }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/part-of: tempering }
    - ports:
        - { port: 8000 }
