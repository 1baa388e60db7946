#!/bin/sh
# The preStop hook of a Redis pod. If this node is the master, it asks the pod's
# sidecar for a planned switchover, and returns once that is over.
# Kubernetes stops a native sidecar only after this container.
set -u
if [ -n "${REDIS_PASSWORD:-}" ]; then export REDISCLI_AUTH="$REDIS_PASSWORD"; fi

replication() { timeout 2 redis-cli -p "${REDIS_PORT:-6379}" INFO replication; }
sentinel() { timeout 5 redis-cli -p "${SENTINEL_PORT:-26379}" SENTINEL "$1" "${MASTER_NAME:-mymaster}" 2>&1; }
epoch() { sed -n '/^config-epoch$/{n;p;}'; }

# A switchover is called off if the replica does not catch up in a few seconds.
called_off() {
	master=$(sentinel MASTER)
	[ "$(echo "$master" | epoch)" = "$asked_in" ] && ! echo "$master" | grep -q failover_in_progress
}

replication | grep -q '^role:master' || exit 0

deadline=$(($(date +%s) + 30))
# A switchover that is under way already reports the role of a replica, and can still be called off.
until state=$(replication) && echo "$state" | grep -q '^role:slave' && echo "$state" | grep -q '^master_failover_state:no-failover'; do
	if [ "$(date +%s)" -ge "$deadline" ]; then
		echo "No replica took over: ${answer:-no answer from the sidecar}" >&2
		exit 1
	fi
	if [ "${answer:-}" != OK ] || called_off; then
		asked_in=$(sentinel MASTER | epoch)
		answer=$(sentinel FAILOVER)
	fi
	sleep 0.5
done

# Stay up to refuse the writes still on their way here. A refused write is sent
# again to the new master, while one that is cut off might end as uncertain.
sleep 2
