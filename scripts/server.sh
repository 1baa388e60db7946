#!/bin/sh
# Prints a folder that holds one server of the test matrix as redis-server, redis-sentinel,
# redis-cli and redis-benchmark. The first call unpacks Debian's packages into a cache, with
# their own C library, so it needs no root and changes nothing else on the machine.
set -eu

name=${1:-}
case $name in
redis-7.0) suite=bookworm ;;
redis-8.0 | valkey-8.1) suite=trixie ;;
/*)
	echo "$name"
	exit
	;;
*)
	echo "usage: $0 redis-7.0|redis-8.0|valkey-8.1|/FOLDER" >&2
	exit 2
	;;
esac
flavour=${name%-*}
version=${name#*-}
cache=${LAB_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/mooring}
folder=$cache/$name
keyring=/usr/share/keyrings/debian-archive-keyring.gpg

fail() {
	echo "Cannot get $name: $1." >&2
	echo "Or put its redis-server and redis-cli into $folder/bin yourself." >&2
	exit 1
}

is_wanted() { "$1" --version 2>/dev/null | grep -qi "^$flavour server v=$version\."; }

# The mirror that this machine already takes Debian's main archive from.
debian_mirror() {
	# shellcheck disable=SC2016 # apt fills these in
	apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | head -n 1
}

# apt believes that nothing is installed, so it downloads every library too.
private_apt() {
	apt-get -qq -o Dir::Etc::SourceList="$work/sources.list" -o Dir::Etc::SourceParts=- \
		-o Dir::Etc::Preferences=- -o Dir::Etc::PreferencesParts="$work/none" -o APT::Default-Release= \
		-o Dir::State::Lists="$work/lists" -o Dir::State::Status="$work/status" -o Dir::Cache="$work" \
		-o APT::Sandbox::User="$(id -un)" -o Debug::NoLocking=true -o Acquire::Languages=none "$@" >&2
}

unpack() {
	mirror=${DEBIAN_MIRROR:-$(debian_mirror)}
	[ -n "$mirror" ] || fail "apt knows no Debian mirror. Run apt-get update, or set DEBIAN_MIRROR to one"
	[ -r $keyring ] || fail "the package debian-archive-keyring is not installed"
	echo "Fetching $name from Debian's $suite into $folder" >&2
	mkdir -p "$work/none" "$work/lists/partial" "$work/archives/partial"
	: >"$work/status"
	echo "deb [signed-by=$keyring target=Packages] $mirror $suite main" >"$work/sources.list"
	private_apt --error-on=any update || fail "apt could not read the list of packages"
	private_apt install --yes --download-only --no-install-recommends "$flavour-tools" || fail "apt could not download it"
	for package in "$work"/archives/*.deb; do dpkg-deb --extract "$package" "$work/new/root"; done
}

# launcher NAME PROGRAM: the server is one program that acts on the name it is called by.
launcher() {
	cat >"$work/new/bin/redis-$1" <<-END
		#!/bin/sh
		root=\${0%/*}/../root
		exec "\$root/$loader" --library-path "\$root/${loader%/*}:\$root/usr/${loader%/*}" --argv0 $flavour-$1 "\$root/usr/bin/$flavour-$2" "\$@"
	END
	chmod +x "$work/new/bin/redis-$1"
}

fetch() {
	work=$folder.partial
	rm -rf "$work"
	trap 'rm -rf "$work"' EXIT
	mkdir -p "$work/new/bin"
	unpack
	loader=$(cd "$work/new/root" && find . -type f -name 'ld*.so.*' ! -path './etc/*' | head -n 1)
	launcher server check-rdb
	launcher sentinel check-rdb
	launcher cli cli
	launcher benchmark benchmark
	is_wanted "$work/new/bin/redis-server" || fail "Debian's package does not run here, or is another version"
	rm -rf "$folder"
	mv "$work/new" "$folder"
}

if installed=$(command -v redis-server) && is_wanted "$installed"; then
	dirname "$installed"
	exit
fi
if ! is_wanted "$folder/bin/redis-server"; then
	[ -z "${NO_INSTALL:-}" ] || fail "NO_INSTALL is set. Run $0 $name without it"
	command -v apt-get >/dev/null || fail "it comes from Debian's packages, and this machine has no apt"
	mkdir -p "$cache"
	# Test packages run side by side, and each may ask.
	exec 9>"$folder.lock"
	flock 9
	is_wanted "$folder/bin/redis-server" || fetch
fi
echo "$folder/bin"
