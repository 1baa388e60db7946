#!/bin/sh
# Builds a program of deploy/tools, and prints its path. Helm brings 250
# packages of Kubernetes, which compile much sooner without optimisation.
set -eu
cd "$(dirname "$0")/.."
CGO_ENABLED=0 go -C deploy/tools build -buildvcs=false -gcflags="k8s.io/...=-N -l -dwarf=false" -ldflags="-s -w" -o "$PWD/bin/tools/$1" "./$1" >&2
echo "$PWD/bin/tools/$1"
