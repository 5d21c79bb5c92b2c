#!/usr/bin/env bash
# Fills the caches under XDG_CACHE_HOME, by running a small case for each wall on straight and on
# curved cells. The degrees are left to femqr, so that it compiles the forms that it uses by default.
# Arguments choose among the shapes: interval, square, disk, cube and ball.
set -euo pipefail
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

declare -A domains=(
    [interval]='shape = "box", lower = [-1], upper = [1]'
    [square]='shape = "box", lower = [-1, -1], upper = [1, 1]'
    [disk]='shape = "disk", radius = 1'
    [cube]='shape = "box", lower = [-1, -1, -1], upper = [1, 1, 1]'
    [ball]='shape = "ball", radius = 1'
)
(($#)) || set -- interval square disk cube ball

for shape in "$@"; do
    sensors=200
    [[ $shape == interval ]] && sensors=2
    for wall in dirichlet neumann open; do
        echo "warming up: $shape, $wall wall"
        cat >case.toml <<CASE
domain = { ${domains[$shape]}, wall = "$wall" }
medium = { sound_speed = 1, damping = "0.1 + 0.1 * x" }
data = { file = "data.npz" }
method = { modes = 6, mesh_size = 1 }
source = { expression = "exp(-4 * x**2)" }
simulation = { duration = 2, samples = 21, sensors = $sensors, mesh_size = 1 }
CASE
        # Pictures once, for Matplotlib's list of fonts.
        [[ -d out ]] && plots=--no-plots || plots=
        { femqr simulate case.toml -o data.npz && femqr reconstruct case.toml -o out $plots; } \
            >log 2>&1 || { cat log >&2; exit 1; }
    done
done
