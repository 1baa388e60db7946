# kubectl apply -k deploy/kubernetes, on Kubernetes 1.29 or later. See docs/kubernetes.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - secret.yaml
  - redis.yaml
  - app.yaml
  - fleet.yaml

configMapGenerator:
  # The settings that all sidecars share. A change here rolls the pods.
  - name: mooring
    literals:
      - MOORING_REDIS=redis-0.redis:6379,redis-1.redis:6379,redis-2.redis:6379
      - MOORING_JOIN=mooring-gossip:7946
  - name: redis-scripts
    files: [start-redis.sh, stop-redis.sh, redis-ready.sh]

images:
  # Build the Dockerfile, push the image, and put your registry here.
  - name: mooring
    newName: REGISTRY/mooring
    newTag: v1
  - name: redis
    newTag: "8.0"
