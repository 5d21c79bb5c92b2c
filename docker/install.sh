#!/usr/bin/env bash
# Installs femqr and all that it needs into .venv in this checkout. The Makefile and the Dockerfile
# both run it. It does nothing if all is up to date.
#
#   STACK=conda    DOLFINx's official build, from environment.yml: the default with a conda tool
#   STACK=wheel    a third party's wheel of it: the default without one
#   PYTHON=/path/to/python   the interpreter for the wheel, in place of the search for one
#
# A .venv that exists keeps its stack, unless STACK names the other.
set -euo pipefail
cd "$(dirname "$0")/.."
venv=$(pwd -P)/.venv
stamp=$venv/femqr-installed

export PIP_ROOT_USER_ACTION=ignore # pip does not know a conda environment from the system

say() { printf 'femqr setup: %s\n' "$*" >&2; }
fail() { say "$@"; exit 1; }
have() { command -v "$1" >/dev/null; }

have_library() {
    local folder folders
    IFS=: read -ra folders <<<"${LD_LIBRARY_PATH:-}"
    for folder in "${folders[@]}"; do
        [[ -e $folder/$1 ]] && return
    done
    [[ $(PATH=$PATH:/sbin:/usr/sbin ldconfig -p) == *"$1 ("* ]]
}

# Installs Debian packages if that needs no password. Otherwise says how to, and returns 1.
install_packages() {
    local root=()
    if ! have apt-get; then
        say "install your system's equivalents of these Debian packages: $*"
        return 1
    fi
    ((EUID == 0)) || root=(sudo -n)
    if "${root[@]}" true 2>/dev/null; then
        say "installing $*"
        # One unreachable source fails the update, though the packages may all be in the others.
        "${root[@]}" apt-get update -qq || true
        "${root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y \
            --no-install-recommends -o DPkg::Lock::Timeout=120 "$@" >/dev/null && return
    fi
    say "system packages are missing. Run this, then try again:"
    printf '\n    sudo apt-get update && sudo apt-get install -y %s\n\n' "$*" >&2
    return 1
}

lacks_opengl() {
    [[ $(uname) == Linux ]] && ! have_library libOSMesa.so.8 && ! have_library libEGL_mesa.so.0
}

install_opengl() {
    install_packages libosmesa6 || say "only pictures of 3D results need it; going on without"
}

# Whether .venv was finished in this place, from these files as they are.
fingerprint() { { echo "$venv" && cat "$@"; } | cksum; }
is_current() { [[ $(cat "$stamp" 2>/dev/null) == "$(fingerprint "$@")" && -x $venv/bin/femqr ]]; }

pip_install() { "$venv/bin/python" -m pip install --quiet --disable-pip-version-check "$@"; }

finish() {
    "$venv/bin/python" -c 'from mpi4py import MPI; import dolfinx.fem.petsc, gmsh' ||
        fail "the packages are installed but do not load; see docs/install.md"
    "$venv/bin/python" -m compileall -q femqr || true # a tenth of a second at every start
    fingerprint "$@" >"$stamp"
    say "done: .venv/bin holds femqr, python and mpirun"
}

conda=
for tool in micromamba "${MAMBA_EXE:-}" mamba conda "${CONDA_EXE:-}"; do
    [[ -z $conda ]] && have "$tool" && conda=$tool
done

if [[ -n ${STACK:-} ]]; then
    stack=$STACK
elif [[ -e $stamp && -d $venv/conda-meta ]]; then
    stack=conda
elif [[ -e $venv/pyvenv.cfg || -n ${PYTHON:-} || -z $conda ]]; then
    stack=wheel
else
    stack=conda
fi
[[ $stack == conda || $stack == wheel ]] || fail "STACK must be conda or wheel, not $stack"
source "docker/install-$stack.sh"
