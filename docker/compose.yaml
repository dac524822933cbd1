# export AET_USER="$(id -u):$(id -g)" AET_PROJECT="$PWD"
# docker compose -f docker/compose.yaml run --rm sweep
# docker compose -f docker/compose.yaml up dashboard
name: aet

x-aet: &aet
  platform: linux/amd64  # that of conda.lock; an ARM host emulates it
  # Each service has a tag of its own on the same layers. Building at every start keeps it up with the source.
  pull_policy: build
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args:
      BASE: ${AET_BASE:-debian:13-slim}
      IMAGE: ${AET_IMAGE_NAME:-aet}
    secrets: [ca]
  user: "0:0"  # until the entrypoint has become AET_USER
  environment:
    - AET_USER=${AET_USER:?set AET_USER to "$$(id -u):$$(id -g)", so that the results belong to you}
    # These are passed on if they are set.
    - MLFLOW_TRACKING_URI
    - MLFLOW_TRACKING_USERNAME
    - MLFLOW_TRACKING_PASSWORD
    - MLFLOW_TRACKING_TOKEN
  volumes:
    - ${AET_PROJECT:-..}:/project
  init: true
  shm_size: 1gb  # MPI's ranks talk through shared memory

services:
  sweep:
    <<: *aet
    image: ${AET_IMAGE_NAME:-aet}
    command: [sweep, tables]
  dashboard:
    <<: *aet
    image: ${AET_IMAGE_NAME:-aet}-dashboard
    command: [ui, --host, 0.0.0.0, --port, "${AET_PORT:-5000}"]
    ports:
      - 127.0.0.1:${AET_PORT:-5000}:${AET_PORT:-5000}
  # A store that several people can share. It starts only when it is named: see docs/store.md.
  database:
    image: postgres:17
    profiles: [database]
    environment:
      POSTGRES_USER: aet
      POSTGRES_PASSWORD: ${AET_DATABASE_PASSWORD:-}  # it refuses to start without one
      POSTGRES_DB: aet
    ports:
      - 127.0.0.1:5432:5432
    volumes:
      - database:/var/lib/postgresql/data

volumes:
  database:

secrets:
  ca:  # the certificates that the build trusts, behind a proxy that signs its own
    file: ${SSL_CERT_FILE:-/dev/null}
