# A coordinator on 127.0.0.1:50051, and workers that only it can reach:
#
#   docker compose -f deploy/compose.yaml up --build --detach --scale worker=3
#
# To share it with other machines, add tokens and TLS as docs/operating.md shows.
x-selfsim: &selfsim
  image: ${SELFSIM_IMAGE:-selfsim}
  pull_policy: never
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  coordinator:
    <<: *selfsim
    build:
      context: ..
      args: [BUILD_IMAGE, RUNTIME_IMAGE, OPT_LEVEL]
    command: [serve]
    environment:
      SELFSIM_ALLOW_ANONYMOUS: "true"
      SELFSIM_WORKER_DNS: worker:50051
    ports: ["127.0.0.1:${SELFSIM_PORT:-50051}:50051"]
    networks: [default, workers]

  worker:
    <<: *selfsim
    command: [worker]
    environment:
      SELFSIM_ALLOW_ANONYMOUS: "true"
    networks: [workers]
    deploy:
      replicas: 2

networks:
  workers:
    internal: true
