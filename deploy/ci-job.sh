#!/usr/bin/env bash
# A CI job that needs traffic for a minute: it starts a server, runs the given command with
# SELFSIM_SERVER set, and removes the server whatever happens.
#
#   deploy/ci-job.sh python -m pytest tests/simulation
set -euo pipefail

server=$(docker run --detach --publish 127.0.0.1::50051 --env SELFSIM_ALLOW_ANONYMOUS=true "${SELFSIM_IMAGE:-selfsim}")
trap 'docker rm --force "$server" >/dev/null' EXIT

for _ in $(seq 50); do
    if docker exec "$server" selfsim health >/dev/null 2>&1; then
        SELFSIM_SERVER=$(docker port "$server" 50051) "$@"
        exit
    fi
    sleep 0.2
done
docker logs "$server" >&2
exit 1
