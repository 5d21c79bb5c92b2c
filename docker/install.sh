#!/usr/bin/env bash
# Installs femqr, its pinned dependencies and the system packages they need, into .venv in this
# checkout. The Makefile and the Dockerfile both run it. It does nothing if all is up to date.
#
#   PYTHON=/path/to/python   the interpreter for a new .venv, in place of the search for one
set -euo pipefail
cd "$(dirname "$0")/.."
venv=$(pwd -P)/.venv
stamp=$venv/femqr-installed

# The shared libraries that Gmsh and VTK load, each with its Debian package.
libraries=(
    libGL.so.1:libgl1 libGLU.so.1:libglu1-mesa libX11.so.6:libx11-6 libXcursor.so.1:libxcursor1
    libXext.so.6:libxext6 libXfixes.so.3:libxfixes3 libXft.so.2:libxft2
    libXinerama.so.1:libxinerama1 libXrender.so.1:libxrender1 libfontconfig.so.1:libfontconfig1
    libgomp.so.1:libgomp1
)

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

# Forms are compiled at run time, against Python's headers.
suitable() {
    "$1" -I - >/dev/null 2>&1 <<'PYTHON'
import ensurepip, pathlib, sys, sysconfig, venv
assert sys.implementation.name == "cpython" and sys.version_info >= (3, 12)
assert not sysconfig.get_config_var("Py_GIL_DISABLED")
assert pathlib.Path(sysconfig.get_path("include"), "Python.h").exists()
PYTHON
}

# The versions that the pins are tested with come first.
python_candidates() {
    local version conda
    conda=${CONDA_EXE:-$(command -v conda || echo "$HOME/miniforge3/bin/conda")}
    for version in 3.12 3.13 3.14 3; do
        type -aP "python$version" || true
        printf '%s\n' \
            "${PYENV_ROOT:-$HOME/.pyenv}"/versions/*/bin/"python$version" \
            "${UV_PYTHON_INSTALL_DIR:-$HOME/.local/share/uv/python}"/*/bin/"python$version" \
            {"${conda%/*/*}","$HOME"/{miniconda3,anaconda3,.conda}}{,/envs/*}/bin/"python$version"
    done
}

find_python() {
    local candidate
    while read -r candidate; do
        if [[ -x $candidate ]] && suitable "$candidate"; then
            echo "$candidate"
            return
        fi
    done < <(python_candidates)
}

# Debian 13 and Ubuntu 24.04 are the first releases whose own Python is new enough.
system_python_is_new() {
    local ID='' VERSION_ID=''
    [[ -r /etc/os-release ]] && source /etc/os-release
    /usr/bin/python3 -c 'import sys; assert sys.version_info >= (3, 12)' 2>/dev/null ||
        [[ $ID == debian && ${VERSION_ID:-99} -ge 13 ]] ||
        [[ $ID == ubuntu && ${VERSION_ID%%.*} -ge 24 ]]
}

# A .venv that was moved or copied still runs the scripts of the place where it was made.
venv_works() {
    local made_at
    suitable "$venv/bin/python" || return 1
    made_at=$(sed -n 's/^command = .* -m venv //p' "$venv/pyvenv.cfg")
    [[ $made_at != /* || $made_at -ef $venv ]]
}

[[ $(uname -sm) == "Linux x86_64" ]] ||
    fail "the DOLFINx wheel is for Linux on x86_64; docs/install.md has the ways for other machines"
glibc=$(getconf GNU_LIBC_VERSION 2>/dev/null) || glibc="another C library"
[[ $glibc =~ ^glibc\ 2\.([0-9]+) ]] && ((BASH_REMATCH[1] >= 34)) ||
    fail "the DOLFINx wheel needs glibc 2.34 or newer, not $glibc; docs/install.md has other ways"

python=
missing=()
if ! venv_works; then
    if [[ -n ${PYTHON:-} ]]; then
        suitable "$PYTHON" || fail "PYTHON=$PYTHON is not a Python 3.12+ with venv and headers"
    fi
    python=${PYTHON:-$(find_python)}
    if [[ -z $python ]] && system_python_is_new; then
        missing+=(python3-venv python3-dev)
        python=/usr/bin/python3
    elif [[ -z $python ]] && have uv && uv python install 3.12; then
        python=$(find_python)
    fi
    [[ -n $python ]] || fail "found no Python 3.12+ with venv and headers. Get one, for instance" \
        "with 'uv python install 3.12' or 'pyenv install 3.12', or name it: make PYTHON=/path/to/python"
fi

gcc -E -x c - <<<'#include <stdio.h>' >/dev/null 2>&1 || missing+=(gcc libc6-dev)
have make || missing+=(make)
for library in "${libraries[@]}"; do
    have_library "${library%:*}" || missing+=("${library#*:}")
done
pictures=()
have_library libOSMesa.so.8 || have_library libEGL_mesa.so.0 || pictures=(libosmesa6)
if ((${#missing[@]})); then
    install_packages "${missing[@]}" "${pictures[@]}" || exit 1
elif ((${#pictures[@]})) && [[ ! -e $stamp ]]; then
    install_packages "${pictures[@]}" || say "only pictures of 3D results need it; going on without"
fi

if [[ -n $python ]]; then
    say "building .venv with $python"
    rm -rf "$venv"
    "$python" -m venv "$venv"
fi

wanted=$(cat pyproject.toml constraints.txt | sha256sum)
if [[ $(cat "$stamp" 2>/dev/null) != "$wanted" || ! -x $venv/bin/femqr ]]; then
    say "installing the pinned Python packages, which takes a few minutes the first time"
    [[ -x $venv/bin/pip ]] || "$venv/bin/python" -m ensurepip --default-pip >/dev/null
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --constraint constraints.txt --editable '.[dev]'
    "$venv/bin/python" -c 'from mpi4py import MPI; import dolfinx.fem.petsc, gmsh' ||
        fail "the packages are installed but do not load; see docs/install.md"
    "$venv/bin/python" -m compileall -q femqr || true # a tenth of a second at every start
    echo "$wanted" >"$stamp"
    say "done: .venv/bin holds femqr, python and mpirun"
fi
