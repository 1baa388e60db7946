#!/bin/sh
# The preStop hook of a Redis pod. It returns when this node can stop and take
# no acknowledged write away from the nodes that stay, or that come back first.
#
# A master hands over to a replica that is not stopping. If there is none, it
# refuses writes, and leaves after the replicas. It has the variables of
# start-redis.sh, and the pod's sidecar, which Kubernetes stops after it.
set -u
port=${REDIS_PORT:-6379}
name=${MASTER_NAME:-mymaster}
cli="redis-cli ${REDIS_CLI_FLAGS:-}"
deadline=$(($(date +%s) + 30))
if [ -n "${REDIS_PASSWORD:-}" ]; then export REDISCLI_AUTH="$REDIS_PASSWORD"; fi

# ask NODE COMMAND... runs the commands in order, and then INFO. So an answer
# that has a role proves that all of them have run.
ask() {
	node=$1
	shift
	printf '%s\n' "$@" INFO | timeout 2 $cli -h "$node" -p "$port" 2>&1
}
sentinel() { timeout 5 $cli -p "${SENTINEL_PORT:-26379}" SENTINEL "$@" 2>&1; }
has() { case $1 in *"$2"*) ;; *) return 1 ;; esac }
# field TEXT NAME prints a field of INFO.
field() {
	rest=${1#*"$2":}
	echo "${rest%%[![:alnum:]._:-]*}"
}

# Hooks tell one another through the process title, which changes nothing else
# and ends with the process. Each marks its own node before it looks at another,
# so of two that start together at least one sees the other.
look_at() { ask "$1" "CONFIG GET proc-title-template"; }
mark() {
	title="CONFIG SET proc-title-template '{title} {listen-addr} (stopping)"
	if [ -z "$refusing" ]; then
		ask 127.0.0.1 "$title'"
	else
		ask 127.0.0.1 "CONFIG SET min-replicas-max-lag 10" "CONFIG SET min-replicas-to-write 9999" "$title (read-only)'"
	fi
}

refuse_writes() {
	[ -z "$refusing" ] || return 0
	refusing=yes
	mark >/dev/null
	echo "No replica can take over now: refusing writes"
}

# survey prints "heir PRIORITY OFFSET NODE" for each replica that can take over,
# and "awaited" for each that may yet do so, or has yet to leave.
survey() {
	for node in ${REDIS_NODES:-}; do
		[ "$node" != "${REDIS_HOST:-}" ] || continue
		other=$(look_at "$node")
		if ! has "$other" slave_priority:; then
			# Silence does not mean that it has left, while it is still connected.
			if has "$me" "ip=$node,"; then echo awaited; fi
		elif has "$other" "(stopping)"; then
			echo awaited
		elif has "$other" slave_priority:0; then
			continue
		elif has "$other" master_link_status:up; then
			echo "heir $(field "$other" slave_priority) $(field "$other" slave_repl_offset) $node"
		else
			echo awaited
		fi
	done
}

# A replica that lost power stays listed for a minute, under the name that its
# successor has too, and a switchover would wait for it. Live ones reconnect at once.
drop_dead_links() {
	[ -z "$dropped" ] || return 1
	case $me in *,lag=[3-9]* | *,lag=[12][0-9]*) ;; *) return 1 ;; esac
	has "$(ask 127.0.0.1 "CLIENT KILL TYPE replica")" role: && dropped=yes
	sleep 1
}

# master_may_leave takes one step towards a handover.
master_may_leave() {
	! drop_dead_links || return 1
	# A node that has vanished is slow to look at, and writes must not wait for that.
	has "$me" state=online || refuse_writes
	! has "$sidecar" failover_in_progress || return 1
	nodes=$(survey)
	heirs=
	if has "$nodes" heir; then heirs=$(echo "$nodes" | grep ^heir | sort -k2,2n -k3,3nr | cut -d' ' -f4); fi
	# An accepted switchover that left this node master was called off: the replica is behind.
	if [ -z "$heirs" ] || [ "$answer" = OK ]; then refuse_writes; fi
	for heir in $heirs; do
		answer=$(sentinel FAILOVER "$name" TO "$heir" "$port")
		[ "$answer" != OK ] || break
	done
	[ -z "$nodes" ]
}

# A replica stays with a master that is stopping too, until it has its last write.
replica_may_leave() {
	has "$me" master_link_status:up || return 0
	master=$(look_at "$(field "$me" master_host)")
	has "$master" master_repl_offset: || return 1
	has "$master" "(stopping)" || return 0
	has "$master" "(read-only)" && me=$(mark) && has "$me" slave_repl_offset: &&
		[ "$(field "$me" slave_repl_offset)" -ge "$(field "$master" master_repl_offset)" ]
}

may_leave() {
	# In this order, a switchover that has just ended is not asked for again.
	if has "$me" role:master; then sidecar=$(sentinel MASTER "$name"); fi
	me=$(mark)
	! has "$me" "Connection refused" || return 0
	# A switchover that is under way already reports the role of a replica, and can still be called off.
	has "$me" master_failover_state:no-failover || return 1
	if has "$me" role:master; then
		lingered=
		master_may_leave || return 1
	elif [ -z "$lingered" ]; then
		# The master's hook may start a moment after this one. And a former master has to
		# refuse the writes still on their way: cut off, they would end as uncertain.
		sleep 2
		lingered=yes
		return 1
	else
		replica_may_leave || return 1
	fi
	# Redis ignores SIGTERM while it writes the first append-only file after a full sync.
	has "$me" aof_rewrite_in_progress:0 && has "$me" aof_rewrite_scheduled:0
}

answer='' refusing='' lingered='' sidecar='' dropped=''
me=$(mark)
until may_leave; do
	if [ "$(date +%s)" -ge "$deadline" ]; then
		[ -z "$lingered" ] || exit 0 # It is a replica, and has nothing to hand over.
		echo "Stopping after 30 s without a handover. The sidecar's last answer: ${answer:-none}" >&2
		exit 1
	fi
	sleep 0.3
done
