"""Simplex elements whose nodes are a quadrature rule, so that their mass matrix is diagonal.

Each is the polynomials of a degree, plus some that vanish on the edges. The triangles are those of
Chin-Joe-Kong, Mulder and van Veldhuizen (1999), and the tetrahedra those of Geevers, Mulder and
van der Vegt (2018), with the nodes and weights that FIAT tabulates.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, permutations, product
from typing import Any

import basix
import basix.ufl
import numpy as np

from femqr.geometry.mesh import cell_type, quadrature

# By dimension and degree: the weight of each set of nodes that the cell's symmetries permute, and
# the barycentric coordinates of one of them. The last is what the others leave of 1.
_ORBITS: dict[tuple[int, int], list[tuple[float, ...]]] = {
    (2, 2): [(1 / 40, 0, 0), (1 / 15, 0, 1 / 2), (9 / 40, 1 / 3, 1 / 3)],
    (2, 3): [
        (0.007436456512410291, 0, 0),
        (0.02442084061702551, 0, 0.2934695559090401),
        (0.1103885289202054, 0.2073451756635909, 0.2073451756635909),
    ],
    (2, 4): [
        (1 / 315, 0, 0),
        (4 / 315, 0, 1 / 2),
        (3 / 280, 0, 0.2113248654051871),
        (0.05058386489568756, 0.130791593829745, 0.130791593829745),
        (0.07878121446939182, 0.4247639617258106, 0.4247639617258106),
    ],
    (3, 2): [
        (17 / 5040, 0, 0, 0),
        (2 / 315, 0, 0, 1 / 2),
        (9 / 560, 0, 1 / 3, 1 / 3),
        (16 / 315, 1 / 4, 1 / 4, 1 / 4),
    ],
    (3, 3): [
        (0.0006868823600253192, 0, 0, 0),
        (0.0015107814913526136, 0, 0, 0.314210342418033),
        (0.005006289468004026, 0, 0.2154822031355754, 0.2154822031355754),
        (3 / 140, 1 / 6, 1 / 6, 1 / 6),
    ],
}
# The added polynomials: a product of so many barycentric coordinates, times any of this degree.
_BUBBLES = {
    (2, 2): [(3, 0)],
    (2, 3): [(3, 1)],
    (2, 4): [(3, 2)],
    (3, 2): [(3, 0), (4, 0)],
    (3, 3): [(3, 1), (4, 1)],
}
_SOFTENING = 0.6  # more would slow the waves in the band, and hardly lengthen the step


@dataclass(frozen=True, eq=False)
class LumpedElement:
    """An element for DOLFINx, with its `nodes` in the reference cell and their `weights`.

    It has all polynomials of its `degree`, and some up to the `highest`.
    """

    ufl: Any
    nodes: np.ndarray
    weights: np.ndarray
    degree: int
    highest: int

    @property
    def inner_nodes(self) -> np.ndarray:
        """A hair nearer to the centre. A medium is sampled there, since it may jump at a node."""
        return np.asarray(self.nodes + 1e-6 * (self.nodes.mean(axis=0) - self.nodes))

    def softened(self, matrices: np.ndarray) -> np.ndarray:
        """Cells' stiffness matrices, less a share of what the added polynomials alone give them.

        They act as before on all polynomials of the `degree`, so the order of accuracy stays. But
        their fastest modes, which limit an explicit step, are slower by up to a fifth.
        """
        powers = product(range(self.degree + 1), repeat=self.nodes.shape[1])
        kept = np.array([(self.nodes**p).prod(axis=1) for p in powers if 0 < sum(p) <= self.degree])
        forces = kept @ matrices
        on_kept = forces.swapaxes(-1, -2) @ np.linalg.solve(forces @ kept.T, forces)
        return np.asarray(matrices - _SOFTENING * (matrices - on_kept))

    def tabulate(self, points: np.ndarray) -> np.ndarray:
        """(Value, then each derivative) x reference points x shape functions."""
        if len(points) == 0:
            return np.zeros((1 + points.shape[1], 0, len(self.nodes)))
        return self.ufl.basix_element.tabulate(1, np.ascontiguousarray(points))[..., 0]


def degrees(dimension: int) -> list[int]:
    """Those that there are elements of, in rising order."""
    return [degree for known, degree in _ORBITS if known == dimension]


@cache
def lumped_element(dimension: int, degree: int) -> LumpedElement:
    """For one of the `degrees`."""
    rows = [
        (weight, *order)
        for weight, *shares in _ORBITS[dimension, degree]
        for order in permutations([*shares, 1 - sum(shares)])
    ]
    table = np.array(rows)[np.unique(np.round(rows, 9), axis=0, return_index=True)[1]]
    weights, barycentric, simplex = table[:, 0], table[:, 1:], cell_type(dimension)

    points: list[list[np.ndarray]] = [[] for _ in range(4)]
    for entities in basix.topology(simplex):
        on_first = ((barycentric > 1e-9) == np.isin(range(dimension + 1), entities[0])).all(axis=1)
        local = barycentric[on_first][:, entities[0]]
        points[len(entities[0]) - 1] = [local @ basix.geometry(simplex)[e] for e in entities]
    values = [[np.eye(len(p))[:, None, :, None].copy() for p in listed] for listed in points]
    highest = max(map(sum, _BUBBLES[dimension, degree]))
    span = _span(dimension, degree, highest)[: len(table)].copy()
    kind = basix.MapType.identity, basix.SobolevSpace.H1, False
    element = basix.ufl.custom_element(simplex, [], span, points, values, 0, *kind, degree, highest)
    nodes = element.basix_element.points
    same = np.linalg.norm(nodes[:, None] - barycentric[:, 1:], axis=2).argmin(axis=1)
    return LumpedElement(element, nodes, weights[same], degree, highest)


def _span(dimension: int, degree: int, highest: int) -> np.ndarray:
    """In Legendre's polynomials of the `highest` degree, rows whose first ones span the element."""
    points, weights = quadrature(dimension, 2 * highest)
    barycentric = np.c_[1 - points.sum(axis=1), points]

    def up_to(order: int) -> np.ndarray:
        kind = basix.PolynomialType.legendre
        return np.asarray(basix.tabulate_polynomials(kind, cell_type(dimension), order, points))

    functions = [up_to(degree)] + [
        barycentric[:, chosen].prod(axis=1) * up_to(order)
        for count, order in _BUBBLES[dimension, degree]
        for chosen in combinations(range(dimension + 1), count)
    ]
    return np.linalg.svd(np.vstack(functions) * weights @ up_to(highest).T)[2]
