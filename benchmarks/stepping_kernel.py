"""A time step on one core, beside the core's arithmetic and its bandwidth."""

import json
import sys
import timeit
from collections.abc import Callable

import numpy as np
from mpi4py import MPI
from processes import peak_gb

import femqr
from femqr.meshing.model import Model
from femqr.signals.homogeneous import HomogeneousMedium
from femqr.stepping.cells import Cells
from femqr.stepping.elements import lumped_element
from femqr.stepping.equation import Equation
from femqr.stepping.leapfrog import Leapfrog
from femqr.stepping.region import Extent

NODE_BYTES = 44  # u and the force, twice each; and the rise and the two factors of the update


def seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=30))


def figures(domain: femqr.Box | femqr.Disk, degree: int, size: float) -> dict[str, float]:
    """Collective. Each cell counts as a dense product of its matrix."""
    world = MPI.COMM_WORLD
    before = peak_gb()
    model = Model(world, domain, femqr.Medium(1))
    region = Extent(model, np.zeros((1, model.dimension)), size).region()
    cells = Cells(world, region, lumped_element(model.dimension, degree))
    nodes = cells.nodes
    leapfrog = Leapfrog(Equation(model, cells), HomogeneousMedium(False), 1)
    leapfrog.start(np.cos(nodes.points()[:, 0]))
    step = seconds(lambda: leapfrog.advance(1))
    entries = region.cell_count * len(nodes.element.nodes)
    held = 1e9 * world.allreduce(peak_gb() - before) / nodes.total
    square, stream = np.ones((1024, 1024), np.float32), np.ones((2, 2**25), np.float32)
    flops, moved = 2 * entries * len(nodes.element.nodes), 4 * entries + NODE_BYTES * nodes.total
    return {
        "nodes": nodes.total,
        "million updates a second": nodes.total / step / 1e6,
        "of SGEMM's arithmetic": flops
        / step
        / world.size
        / (2 * 1024**3 / seconds(lambda: square @ square)),
        "of a dot product's bandwidth": moved
        / step
        / world.size
        / (stream.nbytes / seconds(lambda: stream[0] @ stream[1])),
        "bytes a node": held,
        "ghosts": world.allreduce(nodes.count - nodes.owned),
    }


if __name__ == "__main__":
    cube = femqr.Box([-1] * 3, [1] * 3, wall="neumann")
    meshes = {"2D": (femqr.Disk(1, wall="neumann"), 4, 0.025), "3D": (cube, 3, 0.115)}
    if sys.argv[1:]:  # a dimension and a size
        rows = figures(*meshes[f"{sys.argv[1]}D"][:2], float(sys.argv[2]))
    else:
        rows = {name: figures(*mesh) for name, mesh in meshes.items()}
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(rows))
