# From the checkout's root:
#   export FEMQR_USER=$(id -u):$(id -g)
#   mkdir -p out && docker compose -f docker/compose.yaml run --rm demo
#   FOLDER=/path/to/case RANKS=4 docker compose -f docker/compose.yaml run --rm reconstruct
#   docker compose -f docker/compose.yaml run --rm test
name: femqr

x-femqr: &femqr
  image: femqr
  build:
    context: ..
    dockerfile: docker/Dockerfile
  user: ${FEMQR_USER:-1000:1000}
  init: true
  shm_size: 1gb

services:
  demo:
    <<: *femqr
    volumes:
      - ../out:/opt/femqr/out

  reconstruct:
    <<: *femqr
    working_dir: /case
    volumes:
      - ${FOLDER:-..}:/case
    command: mpirun -n ${RANKS:-2} femqr reconstruct ${CASE:-case.toml} -o out

  test:
    <<: *femqr
    command: make test
