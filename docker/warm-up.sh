#!/usr/bin/env bash
# Fills the caches under XDG_CACHE_HOME, by running a small case for each wall on straight and on
# curved cells, in 2D and 3D. Arguments choose among the shapes: square, disk, cube and ball.
set -euo pipefail
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

declare -A domains=(
    [square]='shape = "box", lower = [-1, -1], upper = [1, 1]'
    [disk]='shape = "disk", radius = 1'
    [cube]='shape = "box", lower = [-1, -1, -1], upper = [1, 1, 1]'
    [ball]='shape = "ball", radius = 1'
)
(($#)) || set -- square disk cube ball

for shape in "$@"; do
    for wall in dirichlet neumann open; do
        echo "warming up: $shape, $wall wall"
        cat >case.toml <<CASE
domain = { ${domains[$shape]}, wall = "$wall" }
medium = { sound_speed = 1 }
data = { file = "data.npz" }
method = { modes = 8 }
source = { expression = "exp(-x**2 - y**2)" }
simulation = { duration = 3, samples = 41, sensors = 200 }
CASE
        femqr simulate case.toml -o data.npz >/dev/null
        femqr reconstruct case.toml -o out >/dev/null
    done
done
