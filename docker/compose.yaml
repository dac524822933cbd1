# export AET_USER="$(id -u):$(id -g)" AET_PROJECT="$PWD"
# docker compose -f docker/compose.yaml run --rm sweep
# docker compose -f docker/compose.yaml up dashboard
name: aet

x-aet: &aet
  image: aet
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args:
      BASE: ${AET_BASE:-debian:13-slim}
  user: ${AET_USER:?set AET_USER to "$$(id -u):$$(id -g)", so that the results belong to you}
  volumes:
    - ${AET_PROJECT:-..}:/project
  init: true
  shm_size: 1gb  # MPI's ranks talk through shared memory

services:
  sweep:
    <<: *aet
    command: [sweep, tables]
  dashboard:
    <<: *aet
    command: [ui, --host, 0.0.0.0]
    ports:
      - 127.0.0.1:5000:5000
