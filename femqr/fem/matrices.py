"""The matrices of least squares for L u, by the C0 interior penalty method.

F is the set of interior facets and, on a rigid wall, the wall's too. [d_n v] is the jump of the
normal derivative on F, and {.} the mean. Rows belong to v, and columns to u.
"""

from collections.abc import Mapping
from functools import cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import ufl

from femqr.fem.forms import Forms
from femqr.fem.quadrature import Quadrature, products
from femqr.problem.wall import Kind, Wall


class Matrices:
    """Collective, as are its methods. Their factors are functions of the `DiscreteMedium`.

    `mass`, `elliptic_against_mass` and `wall_mass` have one pattern.
    """

    def __init__(self, forms: Forms) -> None:
        self._forms, self._space = forms, forms.space
        self._rule = rule = Quadrature(forms.space, forms.exactness)
        self._in_cells, self._on_sides = cache(rule.in_cells), cache(rule.on_sides)  # of factors
        v, self._owned = forms.v, slice(forms.space.owned_cells)
        self._v, self._elliptic = rule.in_cells(v), rule.in_cells(forms.elliptic(v))
        self._v_on_sides = rule.on_sides(v)[self._owned]
        self._derivative = rule.on_sides(forms.normal_derivative(v))
        numbers = forms.space.wall_numbers[..., None]
        self._is_inner = numbers < 0
        self._is_rigid = Wall.named(forms.space.wall.kinds).rigid[numbers] & ~self._is_inner

    def mass(self, first: Any, second: Any, scale: Any) -> Any:
        """int (first u) (second v) / scale."""
        first, second, scale = map(self._in_cells, (first, second, scale))
        weights = self._rule.volumes * first * second / scale
        return self._space.summed(products(self._v, weights, self._v))

    def elliptic_against_mass(self, factor: Any, scale: Any, *, closed: bool = False) -> Any:
        """int (L u) (factor v) / scale - int_F [d_n u] {factor v / scale}.

        If `closed`, F includes the wall, whatever its kind.
        """
        rule = self._rule
        weights = rule.volumes * self._in_cells(factor) / self._in_cells(scale)
        blocks = products(self._v, weights, self._elliptic)
        weights = self._mean(self._on_sides(factor) / self._on_sides(scale))
        weights *= rule.areas * (self._is_inner | self._is_rigid | closed)
        blocks -= _round_cells(self._v_on_sides, weights, self._derivative[self._owned])
        return self._space.summed(blocks)

    def elliptic_squared(self, scale: Any, regularization: float) -> Any:
        """int (L u) (L v) / scale + regularization (u, v)_H2 + the interior penalty.

        That is int_F {sigma / scale} [d_n u] [d_n v] - [d_n u] {L v / scale} - [d_n v] {L u /
        scale}. On a rigid wall, a cell is its own neighbour.
        """
        forms, rule, owned = self._forms, self._rule, self._owned
        neighbours, size = self._space.neighbours[0], self._space.dofs.shape[1]
        blocks = np.empty((len(neighbours), 1 + neighbours.shape[1], size, size))
        blocks[:, 0] = products(
            self._elliptic, rule.volumes / self._in_cells(scale), self._elliptic
        )
        blocks[:, 0] += regularization * rule.squares(*_sobolev(forms.v))

        # With G = (sigma d_n - L) / (2 scale), the penalty is [d_n u] [G v] + [G u] [d_n v].
        scale, derivative = self._on_sides(scale), self._derivative
        sigma = self._mean(rule.on_sides(forms.penalty()) / scale)
        elliptic = rule.on_sides(forms.elliptic(forms.v))
        elliptic /= scale[..., None]
        weights = rule.areas * (self._is_inner | self._is_rigid) / 2
        own = derivative[owned], sigma[..., None] * derivative[owned] - elliptic[owned]
        half = _round_cells(own[0], weights, own[1])
        blocks[:, 0] += half + half.mT
        for side in range(neighbours.shape[1]):
            across = tuple(self._space.neighbours[..., side])
            other = sigma[:, side, :, None] * derivative[across] - elliptic[across]
            blocks[:, 1 + side] = products(own[0][:, side], weights[:, side], other)
            blocks[:, 1 + side] += products(own[1][:, side], weights[:, side], derivative[across])
        cells = np.arange(len(blocks))[:, None]
        return self._space.summed(blocks, cells, np.c_[cells, neighbours])

    def outflow(self, kind: Kind) -> list[Any]:
        """On one kind of wall: int leak(u) leak(v) / a, int leak(u) v / sqrt(a), and int u v."""
        forms, rule, weights = self._forms, self._rule, self._on_wall({kind: 1})
        slowness = np.sqrt(self._on_sides(forms.medium.squared_slowness))[..., None]
        leak, v = (rule.on_sides(forms.leak(forms.v)) / slowness)[self._owned], self._v_on_sides
        cells = np.flatnonzero(weights.any(axis=(1, 2)))
        return [
            self._space.summed(_round_cells(test, weights, trial)[cells], cells, cells)
            for test, trial in ((leak, leak), (v, leak), (v, v))
        ]

    def wall_mass(self, factors: Mapping[Kind, float]) -> Any:
        """int_wall factor u v, with a factor for some kinds of wall."""
        v = self._v_on_sides
        return self._space.summed(_round_cells(v, self._on_wall(factors), v))

    def _on_wall(self, factors: Mapping[Kind, float]) -> np.ndarray:
        """The weights of the points on the sides."""
        by_number = np.array([factors.get(kind, 0) for kind in self._space.wall.kinds] + [0])
        return np.asarray(self._rule.areas * by_number[self._space.wall_numbers, None])

    def _mean(self, on_sides: np.ndarray) -> np.ndarray:
        return np.asarray((on_sides[self._owned] + on_sides[*self._space.neighbours]) / 2)


def _round_cells(test: np.ndarray, weights: np.ndarray, trial: np.ndarray) -> np.ndarray:
    """`products`, summed over each cell's sides."""
    cells, sides, points, size = test.shape
    shape = cells, sides * points, size
    return products(test.reshape(shape), weights.reshape(shape[:2]), trial.reshape(shape))


def _sobolev(v: Any) -> tuple[Any, np.ndarray]:
    """v and its derivatives up to the second, and how often each counts in the norm of H2."""
    slope = ufl.grad(v)
    pairs = list(combinations_with_replacement(range(len(slope)), 2))
    parts = [v, *slope, *(ufl.grad(slope)[pair] for pair in pairs)]
    return ufl.as_vector(parts), np.array([1] * (1 + len(slope)) + [1 + (i < j) for i, j in pairs])
