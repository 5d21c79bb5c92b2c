"""Dealing a mesh's cells out to the ranks."""

from typing import Any

import dolfinx


def cell_partitioner(ghosts: Any) -> Any:
    """For a `GhostMode`. Scotch is preferred, since ParMETIS hangs on a mesh of very few cells."""
    cells_at_a_facet = 2
    scotch = [dolfinx.graph.partitioner_scotch()] if dolfinx.has_ptscotch else []
    return dolfinx.mesh.create_cell_partitioner(*scotch, ghosts, cells_at_a_facet)
