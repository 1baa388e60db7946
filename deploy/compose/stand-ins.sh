#!/bin/sh
# Makes stand-ins for the golang and redis images out of what this Linux machine
# has, for use without a registry. Redis is the version that docker-compose.yml names,
# or the one in LAB_SERVER. It prints the variables that select them:
#
#   eval "$(deploy/compose/stand-ins.sh)" && docker compose up
set -eu
cd "$(dirname "$0")/../.."
if [ "$(uname)" != Linux ]; then
	echo "Stand-ins are made of this machine's programs, which takes Linux. Set GO_IMAGE and REDIS_IMAGE instead." >&2
	exit 1
fi
shipped=redis-$(sed -n 's/.*REDIS_IMAGE:-redis:\(.*\)}/\1/p' docker-compose.yml | head -n 1)
server=$(scripts/server.sh "${LAB_SERVER:-$shipped}")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# add_programs ROOT NAME... copies programs, with the libraries that they load.
add_programs() {
	root=$1
	shift
	mkdir -p "$root/bin" "$root/etc"
	mkdir -p -m 1777 "$root/tmp"
	for name; do
		path=$(which "$name") || {
			echo "$name is not installed" >&2
			exit 1
		}
		cp -L "$path" "$root/bin/$name"
		ldd "$path" | grep -o '/[^ ]*' | xargs cp -L --parents -t "$root"
	done
}

# import_image ROOT NAME [FLAG...]
import_image() {
	root=$1 name=$2
	shift 2
	tar -C "$root" --owner=0 --group=0 --mode=go+rX -cf "$root.tar" .
	if [ -d "$root.data" ]; then tar -C "$root.data" --owner=999 --group=999 -rf "$root.tar" data; fi
	docker import "$@" "$root.tar" "$name" >/dev/null
}

# It carries the project's modules, so that the build needs no network.
make_go() {
	add_programs "$work/go" sh mkdir
	mkdir -p "$work/go/usr/local/go" "$work/go/etc/ssl/certs"
	for part in VERSION go.env bin lib pkg src; do cp -RL "$(go env GOROOT)/$part" "$work/go/usr/local/go"; done
	chmod -R u+w "$work/go"
	cp -L /etc/ssl/certs/ca-certificates.crt "$work/go/etc/ssl/certs"
	go mod download
	GOPROXY="file://$(go env GOMODCACHE)/cache/download" GOMODCACHE="$work/go/go/pkg/mod" go mod download -modcacherw
	import_image "$work/go" "$1" -c 'ENV PATH=/usr/local/go/bin:/bin GOPATH=/go GOPROXY=off GOTOOLCHAIN=local'
}

# Like the public image, it has a user redis who owns /data.
make_redis() {
	add_programs "$work/redis" sh cat date grep mv od sed sleep timeout tr
	if [ -d "$server/../root/usr/bin" ]; then
		# It was unpacked from Debian's packages, and has its libraries with it.
		cp -R "$server/.." "$work/redis/server"
	else
		(PATH=$server:$PATH && add_programs "$work/redis" redis-server redis-cli)
	fi
	printf 'root:x:0:0::/:/bin/sh\nredis:x:999:999::/data:/bin/sh\n' >"$work/redis/etc/passwd"
	printf 'root:x:0:\nredis:x:999:\n' >"$work/redis/etc/group"
	echo 'hosts: files dns' >"$work/redis/etc/nsswitch.conf"
	mkdir -p "$work/redis.data/data"
	import_image "$work/redis" "$1" -c 'ENV PATH=/server/bin:/bin' -c 'WORKDIR /data'
}

# A tag changes with what the image is made of, so an existing one is up to date.
tag() { cat - deploy/compose/stand-ins.sh | cksum | cut -d' ' -f1; }
go_image=mooring-stand-in-go:$({ go version && cat go.mod; } | tag)
redis_image=mooring-stand-in-redis:$("$server/redis-server" --version | tag)

docker image inspect "$go_image" >/dev/null 2>&1 || make_go "$go_image"
docker image inspect "$redis_image" >/dev/null 2>&1 || make_redis "$redis_image"
echo "export GO_IMAGE=$go_image REDIS_IMAGE=$redis_image"
