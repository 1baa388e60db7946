#!/bin/sh
# Runs one tier of the tests on the server that LAB_SERVER names. The flags go to go test.
#
#   quick   the tests with no build tag, less the partitions
#   slow    the tests with the tag slow
#   server  both of these, in the packages that start a server
#   race    both of these and the partitions, with the race detector
#   once    the tests with the tag once, which do not depend on the server
#   soak    the tests with the tag soak
set -eu
cd "$(dirname "$0")/.."
tier=${1:-}
export CGO_ENABLED=0 # as the binary is shipped
status=0

# The tests mostly wait, so many can share a core. make lint does the vetting.
flags="-count=1 -vet=off -parallel=8 -timeout=15m"
case $tier in
quick) ;;
slow) flags="$flags -tags=slow" ;;
server) flags="$flags -tags=slow -skip=^(TestSeeds|TestBrokenRulesAreFound)\$" ;; # These start no server.
once) flags="$flags -tags=once" ;;
race) flags="$flags -tags=slow -parallel=4" ;;
soak) flags="-count=1 -tags=soak -run=^TestSoak -p=1 -timeout=3h -v" ;;
*)
	echo "usage: $0 quick|slow|server|race|once|soak [flags of go test]" >&2
	exit 2
	;;
esac
shift

# Dozens of fleets share one disk here. One's fsync would stall another's Redis past down-after, and cause a rightful failover.
if [ "$tier" != soak ] && [ -w /dev/shm ] && grep -s ' /dev/shm ' /proc/mounts | tail -n 1 | grep -qv noexec &&
	[ "$(df -Pk /dev/shm | awk 'NR == 2 { print $4 }')" -ge 4000000 ]; then
	export LAB_DIR="${LAB_DIR:-/dev/shm}"
fi

# packages MODULE lists those of the tier, less the partitions.
packages() {
	wanted=Test
	[ "$tier" != server ] || wanted='Test.*[[ ]mooring/internal/lab[] ]'
	go -C "$1" list -tags=slow,soak -f '{{.ImportPath}} {{if or .TestGoFiles .XTestGoFiles}}Test{{end}} {{.TestImports}} {{.XTestImports}}' ./... |
		grep " $wanted" | cut -d' ' -f1 | grep -v /e2e/partition
}

# run MODULE PACKAGES FLAG...
run() {
	module=$1 list=$2
	shift 2
	# shellcheck disable=SC2086 # lists of words
	[ -z "$list" ] || go -C "$module" test $list $flags "$@" || status=1
}

# run_tagged TAG MODULE FLAG... A build tag adds tests but cannot leave the others out, so these are picked by name.
run_tagged() {
	tag=$1 module=$2
	shift 2
	files=$(go -C "$module" list -tags="$tag" -f '{{.Dir}}' ./... | grep -v /e2e/partition |
		while read -r dir; do grep -sl "^//go:build.*$tag" "$dir"/*_test.go || true; done)
	[ -n "$files" ] || return 0
	names=$(echo "$files" | while read -r file; do sed -n 's/^func \(Test[A-Za-z0-9_]*\)(.*/\1/p' "$file"; done | paste -sd'|' -)
	here=$(cd "$module" && pwd)
	run "$module" "$(echo "$files" | sed "s|^$here|.|; s|/[^/]*\$||" | sort -u)" -run="^($names)\$" "$@"
}

# These make network namespaces. CI never leaves them out.
run_partitions() {
	module=$1 list=$2
	shift 2
	if unshare --net true 2>/dev/null; then
		run "$module" "$list" "$@"
	elif [ "${CI:-}" = true ]; then
		run "$module" "$list" -exec "sudo -n -E env PATH=$PATH:/usr/sbin" "$@"
	else
		echo "LEFT OUT: the tests of $module/${list#./} that run on hosts of their own. They make network namespaces, which takes Linux and root."
	fi
}

# Compiled first, so that a cold build does not starve the fleets of the first tests.
go build ./...

case $tier in
slow)
	run_tagged slow . "$@"
	run_tagged slow deploy/kubernetes "$@"
	;;
once)
	# Side by side, as these mostly wait, and the first has Helm to compile meanwhile.
	(run_partitions deploy/kubernetes . -run='^TestPodsOf' "$@" && exit $status) &
	run_tagged once . "$@"
	wait $! || status=1
	run deploy/kubernetes . -run='^TestChart' "$@"
	run_partitions . ./e2e/partition/signs "$@"
	;;
race)
	# The manifests have no race to find, nor has a simulated world, which runs on one goroutine.
	run deploy/kubernetes "$(packages deploy/kubernetes)" "$@"
	CGO_ENABLED=1 flags="$flags -race"
	go build -race ./cmd/mooring ./internal/lab
	run . "$(packages . | grep -v /internal/sim)" "$@"
	;;
*)
	run . "$(packages .)" "$@"
	run deploy/kubernetes "$(packages deploy/kubernetes)" "$@"
	;;
esac
case $tier in race | soak) run_partitions . ./e2e/partition/... "$@" ;; esac
exit $status
