# The part of install.sh that builds .venv from environment.yml, on DOLFINx's official build.

inputs=(environment.yml pyproject.toml constraints.txt)
is_current "${inputs[@]}" && exit 0
[[ -n $conda ]] || fail "found no micromamba, mamba or conda; install one, or use STACK=wheel"

# An environment that was moved or copied still runs the scripts of the place where it was made.
action=update
if [[ ! -d $venv/conda-meta ]] || ! grep -qsF "$venv/bin/python" "$venv/bin/femqr"; then
    action=create
    rm -rf "$venv"
fi
say "installing DOLFINx's official build from conda-forge with ${conda##*/}: a few minutes"
CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true PYTHONNOUSERSITE=1 \
    "$conda" env "$action" --quiet --prefix "$venv" --file environment.yml >&2 ||
    fail "${conda##*/} could not build environment.yml; on Linux x86_64, try STACK=wheel"

# The tools for tests and style come at their pinned versions, and replace nothing of conda's.
"$venv/bin/python" -I - >"$venv/tools.txt" <<'PYTHON'
import importlib.metadata, pathlib, re, tomllib

def plain(name):
    return re.sub(r"[-_.]+", "-", name).lower()

present = {plain(package.name) for package in importlib.metadata.distributions()}
pins = re.findall(r"^(.+)==(.+)$", pathlib.Path("constraints.txt").read_text(), re.MULTILINE)
free = [f"{name}=={version}\n" for name, version in pins if plain(name) not in present]
pathlib.Path(".venv/pins.txt").write_text("".join(free))
project = tomllib.loads(pathlib.Path("pyproject.toml").read_text())["project"]
print(*project["optional-dependencies"]["dev"], sep="\n")
PYTHON
pip_install --no-compile --constraint "$venv/pins.txt" --requirement "$venv/tools.txt"
pip_install --no-deps --no-build-isolation --editable .
rm "$venv/pins.txt" "$venv/tools.txt"

# As in a plain virtual environment, so that one line activates either stack.
cat >"$venv/bin/activate" <<ACTIVATE
export PATH="$venv/bin:\$PATH"
hash -r 2>/dev/null
ACTIVATE

if [[ $action == create ]] && lacks_opengl; then
    install_opengl
fi
finish "${inputs[@]}"
