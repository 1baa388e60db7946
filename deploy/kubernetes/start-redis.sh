#!/bin/sh
# Starts one node of a replica set, in a role that cannot cost the set its data.
# The StatefulSet and docker-compose.yml both use it. Arguments go to redis-server.
#
#   REDIS_NODES     every node's host name; the first is the master of a new set
#   REDIS_HOST      this node's name among them
#   REDIS_PASSWORD  optional
#   REDIS_PORT      6379 unless set
#   REDIS_DIR       /data unless set
set -eu
port=${REDIS_PORT:-6379}
dir=${REDIS_DIR:-/data}
conf=$dir/redis.conf
first=${REDIS_NODES%% *}
if [ -n "${REDIS_PASSWORD:-}" ]; then export REDISCLI_AUTH="$REDIS_PASSWORD"; fi

# A node has a backlog once it has replicated since it started.
set_is_running() {
	for node in $REDIS_NODES; do
		if [ "$node" != "$REDIS_HOST" ] &&
			timeout 2 redis-cli -h "$node" -p "$port" INFO replication 2>/dev/null | grep -q '^repl_backlog_active:1'; then
			return 0
		fi
	done
	return 1
}

# A node that follows nobody takes no writes and copies nothing, until the sidecars place it.
nobody="replicaof 127.0.0.1 0"
if set_is_running; then
	# Had it been the master, its replicas would copy whatever it has lost.
	role=$nobody
elif [ -f "$conf" ] && grep -q '^replicaof ' "$conf"; then
	# Failovers record the role here. The address may be someone else's by now.
	role=$nobody
elif [ -f "$conf" ] || [ "$REDIS_HOST" = "$first" ]; then
	role=
else
	role="replicaof $first $port"
fi
echo "Starting as: ${role:-master}"

# The file is written anew, so that a changed password or setting takes effect.
umask 077
{
	cat <<-END
		port $port
		dir "$dir"
		protected-mode no
		appendonly yes
		save ""
		repl-backlog-size 64mb
		replica-announce-ip $REDIS_HOST
		$role
	END
	if [ -n "${REDIS_PASSWORD:-}" ]; then
		# As \xNN escapes, no character of the password is special.
		escaped=$(printf %s "$REDIS_PASSWORD" | od -An -v -tx1 | tr -d ' \n' | sed 's/../\\x&/g')
		printf 'requirepass "%s"\nmasterauth "%s"\n' "$escaped" "$escaped"
	fi
} >"$conf.new"
mv "$conf.new" "$conf"
exec redis-server "$conf" "$@"
