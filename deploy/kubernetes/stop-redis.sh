#!/bin/sh
# The preStop hook of a Redis pod. If this node is the master, it asks the pod's
# sidecar for a planned switchover, and returns once that is over.
# Kubernetes stops a native sidecar only after this container.
set -u
if [ -n "${REDIS_PASSWORD:-}" ]; then export REDISCLI_AUTH="$REDIS_PASSWORD"; fi

replication() { timeout 2 redis-cli -p "${REDIS_PORT:-6379}" INFO replication; }

replication | grep -q '^role:master' || exit 0

deadline=$(($(date +%s) + 30))
# A switchover that is under way already reports the role of a replica, and can still be called off.
until state=$(replication) && echo "$state" | grep -q '^role:slave' && echo "$state" | grep -q '^master_failover_state:no-failover'; do
	if [ "$(date +%s)" -ge "$deadline" ]; then
		echo "No replica took over: ${answer:-no answer from the sidecar}" >&2
		exit 1
	fi
	if [ "${answer:-}" != OK ]; then
		answer=$(timeout 5 redis-cli -p "${SENTINEL_PORT:-26379}" SENTINEL FAILOVER "${MASTER_NAME:-mymaster}" 2>&1)
	fi
	sleep 0.5
done

# Stay up to refuse the writes still on their way here. A refused write is sent
# again to the new master, while one that is cut off might end as uncertain.
sleep 2
