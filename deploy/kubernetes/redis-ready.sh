#!/bin/sh
# The readiness probe of a Redis pod. A replica is ready once it has the data,
# so that a rolling update or a drain waits for it before it takes the next pod.
if [ -n "${REDIS_PASSWORD:-}" ]; then export REDISCLI_AUTH="$REDIS_PASSWORD"; fi
# shellcheck disable=SC2086 # a list of words
redis-cli ${REDIS_CLI_FLAGS:-} -p "${REDIS_PORT:-6379}" INFO replication | grep -q -e '^role:master' -e '^master_link_status:up'
