# Written by make manifests. Change values.yaml or the chart, or patch it in kustomization.yaml.
---
# Source: example/charts/mooring/templates/fleet.yaml
# The gossip seed: one name for every pod with a sidecar, ready or not.
apiVersion: v1
kind: Service
metadata:
  name: mooring-gossip
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {mooring/fleet: "redis"}
  ports:
    - {name: gossip-tcp, port: 7946, protocol: TCP}
    - {name: gossip-udp, port: 7946, protocol: UDP}
---
# This isolates every pod of the fleet, the application's too. Allow the
# application's own ports in a policy of your own: policies add up.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: "mooring"
spec:
  podSelector:
    matchLabels: {mooring/fleet: "redis"}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {mooring/fleet: "redis"}
      ports:
        - {port: 6379, protocol: TCP}
        - {port: 26379, protocol: TCP}
        - {port: 7946, protocol: TCP}
        - {port: 7946, protocol: UDP}
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: "monitoring"}
      ports:
        - {port: 9379, protocol: TCP}
