#!/usr/bin/env bash
# A CI job that needs traffic for a minute: it starts a server, runs the given command with
# SELFSIM_SERVER set, and ends the server whatever happens.
#
#   deploy/ci-job.sh python -m pytest tests/simulation
#
# The server is the `selfsim` on the path. If there is none, or SELFSIM_IMAGE names an image, it
# runs in Docker. The image must already be on this machine: one of that name in a registry may be anyone's.
set -euo pipefail

if [ -z "${SELFSIM_IMAGE:-}" ] && command -v selfsim >/dev/null; then
    coproc serve { exec selfsim serve --listen 127.0.0.1:0 --log warn; }
    server=$serve_PID
    trap 'kill "$server" 2>/dev/null && wait "$server" || true' EXIT
    read -r _ _ address <&"${serve[0]}"
    SELFSIM_SERVER=$address "$@"
    exit
fi

server=$(docker run --pull never --detach --publish 127.0.0.1::50051 --env SELFSIM_ALLOW_ANONYMOUS=true "${SELFSIM_IMAGE:-selfsim}")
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
