# With these values, make manifests renders deploy/helm-example into redis.yaml, fleet.yaml and app.yaml.
mooring:
  fleetName: mooring
  networkPolicy:
    enabled: true
  # These two are in kustomization.yaml, where they can be changed without Helm.
  envFrom:
    - configMapRef: {name: mooring}
  settings:
    MOORING_REDIS: ""
    MOORING_JOIN: ""
