# See docs/kubernetes.md. By default this is a replica set of three nodes, each with a voter.

# Mooring's image, as REGISTRY/mooring:TAG. Required: none is published.
image: ""
imagePullSecrets: []

# The name of the StatefulSet, and the start of all other names. By default the release's.
name: ""
# The name of the gossip Service, less "-gossip", and of the NetworkPolicy. By default NAME-mooring.
fleetName: ""
masterName: mymaster

# A set that runs already. With either list, the chart starts no Redis.
existing:
  # Its Sentinels, such as [redis:26379]. Mooring follows them, and does not vote.
  sentinels: []
  # Or its nodes, if it has no Sentinels. Mooring votes, so run at least three.
  nodes: []

redis:
  # false leaves the set to another release of this chart, whose name is in `name`.
  enabled: true
  nodes: 3
  image: redis:8.0
  # Further settings of redis-server.
  args: [--maxmemory, 512mb]
  resources:
    requests: {cpu: 250m, memory: 1Gi}
  voterResources:
    requests: {cpu: 20m, memory: 32Mi}
  storage:
    size: 4Gi
    className: ""
  # soft prefers a machine for each pod. hard insists, and so needs as many machines as pods.
  antiAffinity: soft
  nodeSelector: {}
  tolerations: []

# A Deployment and the Service NAME-gateway, for applications that cannot take a sidecar.
gateway:
  enabled: false
  replicas: 3
  # Also serve reads from replicas, on port 6380.
  readPort: false
  # TLS for its clients, with the certificate of tls.existingSecret: none, server or mutual.
  tls: none
  resources:
    # No CPU limit: throttling would delay every Redis call.
    requests: {cpu: 250m, memory: 128Mi}
  antiAffinity: soft
  nodeSelector: {}
  tolerations: []

# For the template "mooring.sidecar", in your own pods.
sidecar:
  # false for Jobs and other short-lived pods.
  voter: true
  resources:
    requests: {cpu: 100m, memory: 64Mi}

# When a gateway, or a pod with the sidecar, is ready.
#   redis   only while Redis can be reached, or commands are still being held for it
#   always  also without Redis, as suits a cache
readiness: redis

auth:
  enabled: true
  # Give the password, or name a Secret that has it.
  password: ""
  existingSecret: ""
  passwordKey: password
  # A second password that is accepted too, for a rotation. In an existing Secret its key is optional.
  otherPassword: ""
  otherPasswordKey: other-password
  # For an existing set: the sidecars' ACL user, and the Secret's key for its Sentinels, if they have another password.
  user: ""
  sentinelPasswordKey: ""

tls:
  # A Secret with ca.crt, tls.crt and tls.key, as cert-manager makes it. With it, Redis and the votes use mutual TLS.
  existingSecret: ""
  # For an existing set: the Secret has only ca.crt.
  caOnly: false
  # The name that Redis's certificate must have. any accepts all that the authority has signed, as Redis does.
  serverName: any

# Answer a write only once so many replicas have it.
durable:
  enabled: false
  confirmations: 1

# Further variables of docs/settings.md, for every Mooring container. They win over the chart's own,
# but for the proxy's ports, and an empty one unsets it.
settings: {}
envFrom: []

networkPolicy:
  # This isolates every pod that votes or gossips, your own with the sidecar too. Allow their other ports in a policy of yours.
  enabled: false
  monitoringNamespace: monitoring
  # Who may use the gateway, as a NetworkPolicy's `from`. By default every pod of the namespace.
  gatewayClients:
    - podSelector: {}

# Both need the Prometheus Operator. The rules cover every Mooring that Prometheus scrapes, so one release is enough for them.
serviceMonitor:
  enabled: false
  interval: 15s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}
