#!/bin/sh
# Writes the manifests that come from the Helm chart: here, or into the folder that is given.
set -eu
cd "$(dirname "$0")/../.."
render=$(scripts/tool.sh render)
for file in redis.yaml fleet.yaml app.yaml; do
	manifests=$("$render" -only $file -values deploy/kubernetes/values.yaml redis deploy/helm-example)
	printf '# Written by make manifests. Change values.yaml or the chart, or patch it in kustomization.yaml.\n%s\n' "$manifests" >"${1:-deploy/kubernetes}/$file"
done
