"""Scalar finite elements on a distributed mesh."""

from mpi4py import MPI  # noqa: F401  (PETSc and DOLFINx need its library loaded)
