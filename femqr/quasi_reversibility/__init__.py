"""The quasi-reversibility functional, its solver, and what is made of the solution."""

from mpi4py import MPI  # noqa: F401  (PETSc and DOLFINx need its library loaded)
