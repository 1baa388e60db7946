#!/bin/sh
# Runs what make test leaves out, on every server of the matrix. The flags go to go test.
set -eu
cd "$(dirname "$0")/.."
failed=

# pass TIER NAME FOLDER FLAG...
pass() {
	tier=$1 name=$2 folder=$3 started=$(date +%s)
	shift 3
	echo "---- $tier tests on $name"
	LAB_SERVER=$folder scripts/test.sh "$tier" "$@" || failed="$failed, $tier tests on $name"
	echo "---- $tier tests on $name: $(($(date +%s) - started)) s"
}

# This is the server on which make test runs the quick tests.
own=$(scripts/server.sh "${LAB_SERVER:-$(dirname "$(command -v redis-server)")}")
redis70=$(scripts/server.sh redis-7.0)
redis80=$(scripts/server.sh redis-8.0)
valkey81=$(scripts/server.sh valkey-8.1)

pass slow "$own/redis-server" "$own" "$@"
[ "$redis70" = "$own" ] || pass server "Redis 7.0" "$redis70" "$@"
[ "$valkey81" = "$own" ] || pass server "Valkey 8.1" "$valkey81" "$@"
# One pass with the race detector is enough, and it stands for this server's.
pass race "Redis 8.0" "$redis80" "$@"

if [ -n "$failed" ]; then
	echo "FAILED: ${failed#, }" >&2
	exit 1
fi
