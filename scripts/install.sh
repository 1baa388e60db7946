#!/bin/sh
# Installs what a make target needs and this machine lacks, with apt or Homebrew.
# Where it cannot, or with NO_INSTALL=1, it says what to install and fails.
set -eu
PATH=$PATH:/usr/sbin:/sbin

redis="redis-server redis-cli"
clients="haproxy promtool cc git python-redis python-rq node node-redis"
frameworks="python-celery python-django_redis sidekiq php php-redis"
onlookers="promtool browser"
partitions=
if [ "$(uname)" = Linux ]; then partitions="nft ip"; fi

case ${1:-} in
demo | test) needs=$redis ;;
bench) needs="$redis $partitions redis-benchmark haproxy nutcracker" ;;
soak) needs="$redis $partitions" ;;
matrix) needs="$redis $clients $partitions" ;;
once) needs="$redis $partitions $frameworks $onlookers" ;;
compose) needs="$redis compose" ;;
ci) needs="$redis $clients $frameworks $onlookers $partitions compose make" ;;
*)
	echo "usage: $0 demo|test|matrix|once|compose|soak|bench|ci" >&2
	exit 2
	;;
esac

present() {
	case $1 in
	python-*) /usr/bin/python3 -c "import ${1#python-}" || python3 -c "import ${1#python-}" ;;
	node-redis) NODE_PATH="${NODE_PATH:-}:/usr/share/nodejs" node -e 'require.resolve("redis")' ;;
	php-redis) php --ri redis ;;
	browser) command -v chromium-headless-shell || command -v chromium || command -v google-chrome ;;
	compose) docker compose version || command -v docker-compose ;;
	*) command -v "$1" ;;
	esac >/dev/null 2>&1
}

debian_package() {
	case $1 in
	redis-cli | redis-benchmark) echo redis-tools ;;
	promtool) echo prometheus ;;
	cc) echo gcc libc6-dev ;;
	python-*) echo "python3-${1#python-}" | tr _ - ;;
	sidekiq) echo ruby-sidekiq ;;
	php) echo php-cli ;;
	browser) echo chromium-headless-shell fonts-dejavu-core ;;
	node) echo nodejs ;;
	nft) echo nftables ;;
	ip) echo iproute2 ;;
	compose) echo docker-compose ;;
	*) echo "$1" ;;
	esac
}

# Prints nothing for what Homebrew does not have.
brew_package() {
	case $1 in
	redis-*) echo redis ;;
	promtool) echo prometheus ;;
	compose) echo docker-compose ;;
	haproxy | nutcracker | node | make | git) echo "$1" ;;
	esac
}

manual_step() {
	case $1 in
	python-*) echo "python3 -m pip install ${1#python-}" ;;
	node-redis) echo "npm install --global redis && export NODE_PATH=\$(npm root --global)" ;;
	sidekiq) echo "gem install sidekiq" ;;
	php-redis) echo "pecl install redis" ;;
	browser) echo "install Chromium and put it on PATH as chromium" ;;
	cc) echo "install a C compiler, which the race detector needs" ;;
	*) echo "install $1 and put it on PATH" ;;
	esac
}

missing() {
	for need in $needs; do present "$need" || echo "$need"; done
}

packages() {
	for need in $(missing); do "$1" "$need"; done | sort -u | xargs
}

as_root() {
	if [ "$(id -u)" = 0 ]; then
		"$@"
	elif [ -t 0 ]; then
		sudo "$@"
	else
		sudo -n "$@"
	fi
}

[ -n "$(missing)" ] || exit 0

if command -v apt-get >/dev/null; then
	wanted=$(packages debian_package)
	if [ -z "${NO_INSTALL:-}" ]; then
		echo "Installing $wanted"
		# shellcheck disable=SC2086 # a list of words
		as_root apt-get update -qq &&
			as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $wanted || true
	fi
	[ -n "$(missing)" ] || exit 0
	echo "Some programs are missing. To install them:" >&2
	echo "  sudo apt-get install $(packages debian_package)" >&2
	exit 1
fi

wanted=$(packages brew_package)
if [ -n "$wanted" ] && [ -z "${NO_INSTALL:-}" ] && command -v brew >/dev/null; then
	echo "Installing $wanted"
	# shellcheck disable=SC2086 # a list of words
	brew install $wanted || true
fi
[ -n "$(missing)" ] || exit 0
echo "Some programs are missing. To install them:" >&2
for need in $(missing); do
	if [ "$(uname)" = Darwin ] && [ -n "$(brew_package "$need")" ]; then
		echo "  brew install $(brew_package "$need")"
	else
		echo "  $(manual_step "$need")"
	fi
done | sort -u >&2
exit 1
