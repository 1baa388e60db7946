apiVersion: v2
name: mooring
description: One Redis address that never changes, as a whole replica set, a gateway or a sidecar
version: 0.1.0
# For native sidecars.
kubeVersion: ">=1.29.0-0"
keywords: [redis, valkey, sentinel, failover]
