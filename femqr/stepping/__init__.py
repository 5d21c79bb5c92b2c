"""The wave solver."""

from mpi4py import MPI  # noqa: F401  (PETSc and DOLFINx need its library loaded)
