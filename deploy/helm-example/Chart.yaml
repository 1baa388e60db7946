apiVersion: v2
name: example
description: An application with Mooring's sidecar, and the source of deploy/kubernetes
version: 0.1.0
dependencies:
  - {name: mooring, version: 0.1.0, repository: "file://../helm"}
