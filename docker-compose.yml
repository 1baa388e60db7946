# A master, two replicas, three sidecars and an application that knows only
# localhost:6379. Run `docker compose up`, then stop, kill, pause or disconnect
# redis-1, and watch http://localhost:9379. See docs/installing.md.

x-redis: &redis
  image: ${REDIS_IMAGE:-redis:8.0}
  user: redis
  entrypoint: [sh, /start-redis.sh]
  # Redis blocks while it looks up its master. With no outside resolver to ask,
  # the name of a stopped container fails at once.
  dns: 127.0.0.1
  restart: unless-stopped

x-redis-env: &redis-env
  REDIS_NODES: redis-1 redis-2 redis-3

x-mooring: &mooring
  build:
    context: .
    args:
      GO_IMAGE: ${GO_IMAGE:-golang:1.26}
  environment:
    MOORING_REDIS: redis-1:6379,redis-2:6379,redis-3:6379
    # All addresses, so that the published port reaches it. The default is loopback.
    MOORING_LISTEN: :6379
    # Compose kills a container 10 s after SIGTERM.
    MOORING_DRAIN_TIMEOUT: 5s
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  redis-1:
    <<: *redis
    environment: {<<: *redis-env, REDIS_HOST: redis-1}
    volumes: ["redis-1:/data", &start-redis "./deploy/kubernetes/start-redis.sh:/start-redis.sh:ro"]
  redis-2:
    <<: *redis
    environment: {<<: *redis-env, REDIS_HOST: redis-2}
    volumes: ["redis-2:/data", *start-redis]
  redis-3:
    <<: *redis
    environment: {<<: *redis-env, REDIS_HOST: redis-3}
    volumes: ["redis-3:/data", *start-redis]

  # Owns the network that the application and its sidecar share, as a Kubernetes
  # pod does. If either of them owned it, its restart would strand the other.
  pod:
    image: ${REDIS_IMAGE:-redis:8.0}
    user: redis
    entrypoint: [sleep, infinity]
    init: true
    ports:
      - 127.0.0.1:${PROXY_PORT:-6379}:6379
      - 127.0.0.1:${PAGE_PORT:-9379}:9379
    restart: unless-stopped

  # One plain connection that counts once a second, and knows nothing of failovers.
  app:
    image: ${REDIS_IMAGE:-redis:8.0}
    user: redis
    entrypoint: [redis-cli, -h, localhost, -p, "6379", -r, "-1", -i, "1", INCR, counter]
    init: true
    network_mode: service:pod
    depends_on:
      mooring-1: {condition: service_healthy}
    restart: unless-stopped

  mooring-1:
    <<: *mooring
    network_mode: service:pod
    volumes: ["mooring-1:/var/lib/mooring"]
  # These two stand for the sidecars of further applications. A failover takes a majority.
  mooring-2:
    <<: *mooring
    volumes: ["mooring-2:/var/lib/mooring"]
  mooring-3:
    <<: *mooring
    volumes: ["mooring-3:/var/lib/mooring"]

volumes:
  redis-1:
  redis-2:
  redis-3:
  mooring-1:
  mooring-2:
  mooring-3:
