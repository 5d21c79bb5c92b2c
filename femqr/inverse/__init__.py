"""The quasi-reversibility functional, its solver, and what is made of the solution."""
