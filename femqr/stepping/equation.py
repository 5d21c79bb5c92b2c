"""The wave equation on mass-lumped elements:  mass u'' + damping u' + K u = 0  at each node.

It is the weak form of the model divided by the density.
"""

import numpy as np

from femqr.meshing.model import Model
from femqr.runtime.parallel import shared_errors
from femqr.stepping.cells import Cells
from femqr.stepping.layer import MatchedLayer
from femqr.stepping.solid import Solid
from femqr.stepping.terms import LowerOrder, Stiffness, Term

TERMS: tuple[type[Term], ...] = (Stiffness, LowerOrder, MatchedLayer)


class Equation:
    """Collective: the equation of a medium on this rank's cells. Other media can share those.

    `mass` and `damping` are at the owned nodes, and so is `absorbing`: the lumped slowness, times
    the share that the node has of the greatest absorption. `free` marks the nodes not on a soft
    wall, and `sourced` those that a source may occupy. `terms` sum to K, and a `solid` adds its own
    force.
    """

    def __init__(self, model: Model, cells: Cells) -> None:
        self.nodes = nodes = cells.nodes
        sample, solid = model.coefficients_anywhere, cells.region.solid
        with shared_errors(nodes.comm):
            medium = sample(cells.points, nodes.part.groups[:, None])
            self.terms = [term(cells, medium, sample) for term in TERMS]
        mass, rate = cells.volumes / medium.density, cells.layer_factors[0]
        self.mass = nodes.summed(mass * medium.squared_slowness)
        at_wall = cells.leaks * np.sqrt(medium.squared_slowness) / medium.density
        within = mass * (medium.damping + rate * medium.squared_slowness)
        self.damping = nodes.summed(within + at_wall)
        share = medium.absorption / (model.greatest_absorption or 1)
        self.absorbing = nodes.summed(mass * np.sqrt(medium.squared_slowness) * share)
        self.free, self.sourced = cells.free, cells.sourced
        self.solid = Solid(model, cells, solid) if solid else None
