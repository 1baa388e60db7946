#!/bin/sh
# Prints the version of the checkout: from the latest tag, or else in the form that Go gives a commit.
cd "$(dirname "$0")/.." || exit
git describe --tags --match 'v[0-9]*' --dirty 2>/dev/null ||
	TZ=UTC git log -1 --abbrev=12 --date=format-local:%Y%m%d%H%M%S --format="v0.0.0-%cd-%h$(git diff --quiet HEAD 2>/dev/null || echo +dirty)" 2>/dev/null ||
	echo v0.0.0-devel
