#!/bin/sh
# Runs go test, with the given flags, on every package of every module.
set -eu
cd "$(dirname "$0")/.."
status=0

packages=$(go list -tags soak ./... | grep -v -e /e2e/partition -e /internal/sim)
# shellcheck disable=SC2086 # a list of words
go test "$@" $packages || status=1

# Each simulated world runs on one goroutine, so the race detector would only make it ten times slower.
CGO_ENABLED=0 go test "$@" -race=false ./sentinel/internal/sim || status=1

# Nor is there a race to find in decoding the manifests.
CGO_ENABLED=0 go -C deploy/kubernetes test "$@" -race=false ./... || status=1

# The partition tests make network namespaces. CI never leaves them out.
if unshare --net true 2>/dev/null; then
	go test "$@" ./e2e/partition/... || status=1
elif [ "${CI:-}" = true ]; then
	go test -exec "sudo -n -E env PATH=$PATH:/usr/sbin" "$@" ./e2e/partition/... || status=1
else
	echo "LEFT OUT: the partition tests (e2e/partition). They make network namespaces, which takes Linux and root."
fi
exit $status
