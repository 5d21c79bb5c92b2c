"""The wave solver and its noise."""

from mpi4py import MPI  # noqa: F401  (PETSc and DOLFINx need its library loaded)
