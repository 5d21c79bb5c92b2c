#!/usr/bin/env bash
# Fills the caches under XDG_CACHE_HOME, by running a small case for each wall in 1D, 2D and 3D.
# The degrees are left to femqr, so that it compiles the forms that it uses by default.
set -euo pipefail
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

lower=0 upper=1 sensors=2
plots= # only once, for Matplotlib's list of fonts
for dimension in 1 2 3; do
    for wall in dirichlet neumann open; do
        echo "warming up: ${dimension}D, $wall wall"
        cat >case.toml <<CASE
domain = { shape = "box", lower = [$lower], upper = [$upper], wall = "$wall" }
medium = { sound_speed = 1, damping = "0.1 * x" }
data = { file = "data.npz" }
method = { modes = 6, mesh_size = 0.5 }
source = { expression = "sin(pi * x)" }
simulation = { duration = 1, samples = 21, sensors = $sensors, mesh_size = 0.5 }
CASE
        { femqr simulate case.toml -o data.npz && femqr reconstruct case.toml -o out $plots; } \
            >log 2>&1 || { cat log >&2; exit 1; }
        plots=--no-plots
    done
    lower+=", 0" upper+=", 1" sensors=200
done
