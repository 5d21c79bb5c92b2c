# Every target first builds .venv, or brings it up to date.

BIN := .venv/bin
MPI_TEST_SECONDS := 600
# Three ranks on two cores are slow, so they run only the tests of how work is shared out.
ON_3_RANKS := rank or adjoint or transpose or symmetric or refus
MESHES := $(patsubst %.geo,%.msh,$(wildcard meshes/*.geo))

export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: setup demo test test-demos lint docs meshes paper benchmark
.DELETE_ON_ERROR:

setup:
	@PATH="$${PATH#*:}" bash docker/install.sh

demo: setup
	@mkdir -p out/demo
	$(BIN)/mpirun -n 2 $(BIN)/femqr simulate demos/square.toml -o out/demo/data.npz
	$(BIN)/mpirun -n 2 $(BIN)/femqr reconstruct demos/square.toml -o out/demo
	@echo "The picture is out/demo/source.png; out/demo/source.pvd opens in ParaView."

test: setup
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal
	MPIEXEC_TIMEOUT=$(MPI_TEST_SECONDS) $(BIN)/mpirun -n 2 $(BIN)/python -m pytest -q -m mpi
	MPIEXEC_TIMEOUT=$(MPI_TEST_SECONDS) $(BIN)/mpirun -n 3 $(BIN)/python -m pytest -q -m mpi -k "$(ON_3_RANKS)"

test-demos: setup
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m full_size

lint: setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: setup
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env docs out/docs
	@echo "The manual is out/docs/index.html."

meshes: $(MESHES)

meshes/%.msh: meshes/%.geo | setup
	$(BIN)/gmsh -3 -v 2 $< -o $@

paper: setup
	$(BIN)/mpirun -n 2 $(BIN)/python demos/paper.py

benchmark: setup
	$(BIN)/python benchmarks/run.py
