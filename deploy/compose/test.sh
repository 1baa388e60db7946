#!/bin/bash
# Builds the real Dockerfile, and takes the real docker-compose.yml through the
# loss of its master in four ways and through restarts of its containers.
#
#   GO_IMAGE, REDIS_IMAGE  base images; local stand-ins unless both are set
#   COMPOSE                the command; "docker compose" if there is one, else docker-compose
set -euo pipefail
cd "$(dirname "$0")/../.."

if [ -z "${COMPOSE:-}" ]; then
	if docker compose version >/dev/null 2>&1; then COMPOSE="docker compose"; else COMPOSE=docker-compose; fi
fi
if [ -z "${GO_IMAGE:-}" ] || [ -z "${REDIS_IMAGE:-}" ]; then
	images=$(deploy/compose/stand-ins.sh)
	eval "$images"
fi
export PROXY_PORT=0 PAGE_PORT=0 # any free ones
project=mooringtest$$
work=$(mktemp -d)
sidecars="mooring-1 mooring-2 mooring-3"

compose() { $COMPOSE -p "$project" -f docker-compose.yml -f deploy/compose/test.yml "$@"; }
quietly() { "$@" >"$work/output" 2>&1 || fail "$* failed: $(cat "$work/output")"; }
step() { echo "[${SECONDS}s] $*"; }
fail() {
	echo "FAIL: $*" >&2
	exit 1
}

clean_up() {
	status=$?
	if [ "$status" != 0 ]; then compose logs --no-color --timestamps --tail 60 >&2 || true; fi
	wait
	compose unpause >/dev/null 2>&1 || true
	compose down --volumes --rmi local --timeout 0 >/dev/null 2>&1 || true
	docker rmi "$project-arm64" >/dev/null 2>&1 || true
	rm -rf "$work"
	exit "$status"
}
trap clean_up EXIT

# await WHAT COMMAND... waits until the command succeeds.
await() {
	local what=$1 deadline=$((SECONDS + 60))
	shift
	until "$@" >"$work/output" 2>&1; do
		[ "$SECONDS" -lt "$deadline" ] || fail "gave up waiting for $what: $(cat "$work/output")"
		sleep 0.3
	done
}

container() {
	docker ps --all --quiet --filter "label=com.docker.compose.project=$project" --filter "label=com.docker.compose.service=$1"
}
inspect() { docker inspect --format "$2" "$(container "$1")"; }
# redis HOST ARG... runs redis-cli on the application's network.
redis() { docker exec "$(container pod)" timeout 5 redis-cli -h "$@" | tr -d '\r'; }
from_host() { redis-cli -h 127.0.0.1 -p "$(docker port "$(container pod)" 6379/tcp | cut -d: -f2)" "$@"; }
fetch_page() { { printf 'GET / HTTP/1.0\r\n\r\n' >&3 && cat <&3; } 3<>"/dev/tcp/127.0.0.1/$1"; }
# The node behind the application's localhost:6379, by the name that it announces.
master() { redis localhost CONFIG GET replica-announce-ip | tail -n 1; }
master_is_not() { [[ $(master) == redis-[^${1#redis-}] ]]; }
counts() { docker logs "$(container app)" 2>&1; }
last_count() { counts | grep -E '^[0-9]+$' | tail -n 1; }
counts_beyond() { [ "$(last_count)" -gt "$1" ]; }
is_healthy() { [ "$(inspect "$1" '{{.State.Health.Status}}')" = healthy ]; }

await_counting() {
	await "the application's first count" counts_beyond 0
	await "the application to count on" counts_beyond "$(last_count)"
}

# Both replicas follow the master, and every sidecar says that it could fail over.
is_whole() {
	local sidecar status
	[ "$(redis localhost INFO replication | grep -c state=online)" = 2 ] || return 1
	for sidecar in $sidecars; do
		status=$(docker exec "$(container "$sidecar")" mooring status --json | tr -d ' \n') || return 1
		echo "$status"
		[[ $status == *'"usable_voters":3'* && $status != *'"failover_blocker"'* ]] || return 1
		[ "$(grep -o '"link_up":true' <<<"$status" | wc -l)" -ge 2 ] || return 1
	done
}

# binary IMAGE copies the image's program to a file, and prints its path.
binary() {
	local id
	id=$(docker create "$1")
	docker cp "$id:/usr/local/bin/mooring" "$work/mooring" >/dev/null
	docker cp "$id:/etc/ssl/certs/ca-certificates.crt" "$work/certificates" >/dev/null
	docker rm --volumes "$id" >/dev/null
	echo "$work/mooring"
}

# check_image IMAGE ARCHITECTURE
check_image() {
	local size build
	size=$(docker image inspect --format '{{.Size}}' "$1")
	[ "$size" -lt 25000000 ] || fail "the $2 image has $size bytes"
	build=$(go version -m "$(binary "$1")")
	[[ $build == *"GOARCH=$2"* && $build == *CGO_ENABLED=0* ]] || fail "not a static $2 binary: $build"
	grep -q 'BEGIN CERTIFICATE' "$work/certificates" || fail "the $2 image has no CA certificates"
	step "the $2 image has $((size / 100000 / 10)).$((size / 100000 % 10)) MB, a static binary and CA certificates"
}

disconnect() { docker network disconnect "${project}_default" "$(container "$1")"; }
reconnect() { docker network connect --alias "$1" "${project}_default" "$(container "$1")"; }

# lose_master "BREAK" "MEND" runs both commands with the master's name.
lose_master() {
	local old
	old=$(master)
	quietly $1 "$old"
	await "a master other than $old" master_is_not "$old"
	await_counting
	quietly $2 "$old"
	await "$old to come back as a replica" is_whole
	step "$1 $old: $(master) took over, and $old is back as a replica"
}

check_data() { [ "$(from_host GET greeting)" = hello ] || fail "the data is gone after $1"; }

step "building with $COMPOSE"
quietly compose build
docker build --build-arg "GO_IMAGE=$GO_IMAGE" --build-arg TARGETARCH=arm64 --tag "$project-arm64" . >"$work/arm64" 2>&1 &
cross_build=$!

step "starting"
quietly compose up --detach
await "the fleet to form" is_whole
await_counting
[ "$(from_host SET greeting hello)" = OK ] || fail "the host cannot write through the published port"
[[ $(docker port "$(container pod)" 6379/tcp) == 127.0.0.1:* ]] || fail "the proxy is published beyond loopback"
page=$(docker port "$(container pod)" 9379/tcp)
[[ $page == 127.0.0.1:* && $(fetch_page "${page#*:}") == *"<title>Mooring</title>"* ]] || fail "the page is not published on loopback: $page"
for sidecar in $sidecars; do
	await "$sidecar's health check" is_healthy "$sidecar"
	[ "$(inspect "$sidecar" '{{.Config.User}} {{.HostConfig.ReadonlyRootfs}}')" = "65532:65532 true" ] ||
		fail "$sidecar runs as root, or on a writable root file system"
done
check_image "$(inspect mooring-1 '{{.Image}}')" "$(docker version --format '{{.Server.Arch}}')"

app_started=$(inspect app '{{.State.StartedAt}}')
lose_master "compose stop" "compose start"
lose_master "compose kill" "compose start"
lose_master "compose pause" "compose unpause"
lose_master disconnect reconnect
[ "$(inspect app '{{.State.StartedAt}}')" = "$app_started" ] || fail "the application lost its connection"
if counts | grep -vE '^([0-9]*|UNCERTAIN .*)$'; then fail "the application saw the errors above"; fi
check_data "four failovers"

for service in app mooring-1; do
	quietly compose restart "$service"
	await_counting
	await "the fleet to be whole" is_whole
	step "restart $service: localhost:6379 is back"
done

quietly compose down
quietly compose up --detach
await "the fleet to form again" is_whole
await_counting
check_data "down and up"
step "down and up: $(master) is the master, with the data"

wait "$cross_build" || fail "the arm64 build failed: $(cat "$work/arm64")"
check_image "$project-arm64" arm64
step PASS
