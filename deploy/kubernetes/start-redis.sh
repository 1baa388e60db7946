#!/bin/sh
# Starts one node of a replica set, in a role that cannot cost the set its data.
# The StatefulSet and docker-compose.yml both use it. Arguments go to redis-server.
#
#   REDIS_NODES           every node's host name; the first is the master of a new set
#   REDIS_HOST            this node's name among them
#   REDIS_PASSWORD        optional
#   REDIS_OTHER_PASSWORD  a second one that is accepted, during a rotation
#   REDIS_PORT            6379 unless set
#   REDIS_DIR             /data unless set
#   REDIS_CLI_FLAGS       what else redis-cli needs, such as --tls
set -eu
port=${REDIS_PORT:-6379}
dir=${REDIS_DIR:-/data}
conf=$dir/redis.conf
cli="redis-cli ${REDIS_CLI_FLAGS:-}"
first=${REDIS_NODES%% *}
if [ -n "${REDIS_PASSWORD:-}" ]; then export REDISCLI_AUTH="$REDIS_PASSWORD"; fi

# others prints a word for each other node:
#   running  it has replicated, or been promoted, since it started
#   data     it has restarted with data
#   empty    it has restarted with none, or is new
#   absent   nothing runs under its name
#   unknown  it may be any of these
others() {
	for node in $REDIS_NODES; do
		[ "$node" != "$REDIS_HOST" ] || continue
		case $(timeout 1 $cli -h "$node" -p "$port" INFO 2>&1) in
		*repl_backlog_active:1* | *second_repl_offset:[0-9]*) echo running ;;
		*:keys=* | *loading:1*) echo data ;;
		*run_id:*) echo empty ;;
		*"Connection refused"* | *"Name or service not known"* | *"Name does not resolve"*) echo absent ;;
		*) echo unknown ;;
		esac
	done
}

# none_is WORDS succeeds if every other node is known to be none of them.
# Nodes that start together get a few seconds to show.
none_is() {
	patience=$(($(date +%s) + 4))
	while seen=$(others) && ! echo "$seen" | grep -Eq "$1"; do
		echo "$seen" | grep -q unknown || return 0
		[ "$(date +%s)" -lt "$patience" ] || return 1
		sleep 0.5
	done
	return 1
}

has_data() {
	for file in "$dir"/*; do
		case ${file##*/} in
		redis.conf* | lost+found | '*') ;;
		*) return 0 ;;
		esac
	done
	return 1
}

# A node that follows nobody takes no writes and copies nothing, until the
# sidecars place it. Any other role needs proof that it can wipe no data.
role="replicaof 127.0.0.1 0"
if [ -f "$conf" ]; then
	# Failovers record the role here. Running replicas would copy whatever a master has lost.
	if ! grep -q '^replicaof ' "$conf" && has_data && none_is running; then role=; fi
elif [ "$REDIS_HOST" = "$first" ]; then
	if none_is 'running|data'; then role=; fi
elif ! has_data && ! others | grep -q running; then
	role="replicaof $first $port"
fi
echo "Starting as: ${role:-master}"

# As \xNN escapes, no character of a password is special.
escape() { printf %s "$1" | od -An -v -tx1 | tr -d ' \n' | sed 's/../\\x&/g'; }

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
		escaped=$(escape "$REDIS_PASSWORD")
		printf 'requirepass "%s"\nmasterauth "%s"\n' "$escaped" "$escaped"
		if [ -n "${REDIS_OTHER_PASSWORD:-}" ]; then
			printf 'user default on ">%s" ">%s" ~* allchannels +@all\n' "$escaped" "$(escape "$REDIS_OTHER_PASSWORD")"
		fi
	fi
} >"$conf.new"
mv "$conf.new" "$conf"
exec redis-server "$conf" "$@"
