"""The walls of plane shapes, as closed anticlockwise curves with a parameter of period 1."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from femqr.errors import InputError
from femqr.problem.domain import Polar, Spline
from femqr.problem.expression import Expression

_SAMPLES = 2048


@dataclass(frozen=True)
class Curve:
    """The wall of a plane shape.

    `at` maps parameters to points about `origin`; `samples` are dense enough to follow it.
    """

    at: Callable[[np.ndarray], np.ndarray]
    origin: np.ndarray
    samples: np.ndarray


def ellipse_curve(semi_axes: np.ndarray, center: np.ndarray) -> Curve:
    return Curve(lambda t: semi_axes * _direction(t), center, np.arange(_SAMPLES) / _SAMPLES)


def polar_curve(shape: Polar) -> Curve:
    given = shape.radius
    formula = Expression("radius", given, ["theta"]) if isinstance(given, str) else given

    def radius(t: np.ndarray) -> np.ndarray:
        theta = 2 * np.pi * t
        values = np.asarray(formula(theta) if callable(formula) else formula)
        if values.dtype.kind not in "iuf" or values.shape not in ((), theta.shape):
            raise InputError("radius must return one real number for each angle that it is given")
        values = np.broadcast_to(values, theta.shape)
        bad = ~(np.isfinite(values) & (values > 0))
        if bad.any():
            raise InputError(
                f"radius is {values[bad][0]:g} at theta = {theta[bad][0]:.4g}; "
                "make it positive and finite for every theta from 0 to 2 pi"
            )
        return values

    t = np.linspace(0, 1, _SAMPLES + 1)
    values = radius(t)
    if abs(values[0] - values[-1]) > 1e-6 * values.max():
        raise InputError(
            f"radius is {values[0]:g} at theta = 0 but {values[-1]:g} at 2 pi, so the wall does "
            "not close; make it periodic, as in 1 + 0.2 * cos(3 * theta)"
        )
    _refuse_jumps(radius, t, 1e-3 * values.max())
    return Curve(lambda t: radius(t % 1)[:, None] * _direction(t), np.array(shape.center), t[:-1])


def spline_curve(shape: Spline) -> Curve:
    """The periodic cubic spline through the points, with chord length as its parameter."""
    from scipy.interpolate import CubicSpline

    points = np.asarray(shape.points)
    origin = (points.min(axis=0) + points.max(axis=0)) / 2
    points = points - origin
    points = points[abs(_steps(points)).max(axis=1) > 1e-8 * abs(points).max()]
    unit = points / abs(points).max() if len(points) else points
    if len(points) < 3 or np.linalg.matrix_rank(unit - unit[0], tol=1e-8) < 2:
        raise InputError("points lie on one line; give at least three that enclose an area")
    if signed_area(unit) < 0:
        points, unit = (np.roll(p[::-1], 1, axis=0) for p in (points, unit))
    chords = np.linalg.norm(_steps(unit), axis=1)
    knots = np.r_[0, chords.cumsum() / chords.sum()]
    at = CubicSpline(knots, np.r_[points, points[:1]], bc_type="periodic")
    count = max(_SAMPLES, min(8 * len(points), 16 * _SAMPLES))
    curve = Curve(at, origin, np.arange(count) / count)
    sides = crossings(at(curve.samples))
    if len(sides):
        x, y = at(curve.samples[sides[:1]])[0] + origin
        raise InputError(
            f"the spline through points crosses itself near ({x:.4g}, {y:.4g}); list the points "
            "in their order along the wall, and add more where it turns sharply"
        )
    return curve


def signed_area(polygon: np.ndarray) -> float:
    """Positive if the polygon runs anticlockwise."""
    return float(cross(polygon, _steps(polygon)).sum() / 2)


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def crossings(polygon: np.ndarray) -> np.ndarray:
    """The sides of a closed polygon that meet another one. Side i starts at corner i."""
    starts = polygon / abs(polygon).max()
    steps, count = _steps(starts), len(starts)
    # Sweep along an oblique direction, so that few sides overlap even on straight stretches.
    ends = np.stack([starts, starts + steps]) @ [0.8253, 0.5646]
    order = np.argsort(ends.min(axis=0))
    reach = np.searchsorted(ends.min(axis=0)[order], ends.max(axis=0)[order], side="right")
    crossed = np.zeros(count, dtype=bool)
    for gap in range(1, int((reach - np.arange(count)).max())):
        near = np.flatnonzero(np.arange(count) + gap < reach)
        i, j = order[near], order[near + gap]
        u, v, offset = steps[i], steps[j], starts[j] - starts[i]
        meet = (cross(u, offset) * cross(u, offset + v) <= 0) & (abs(cross(u, v)) > 1e-14)
        meet &= cross(v, offset) * cross(v, offset - u) <= 0
        meet &= (abs(i - j) > 1) & (abs(i - j) < count - 1)
        crossed[i[meet]] = crossed[j[meet]] = True
    return np.flatnonzero(crossed)


def _steps(polygon: np.ndarray) -> np.ndarray:
    return np.roll(polygon, -1, axis=0) - polygon


def _direction(t: np.ndarray) -> np.ndarray:
    return np.stack([np.cos(2 * np.pi * t), np.sin(2 * np.pi * t)], axis=-1)


def _refuse_jumps(
    radius: Callable[[np.ndarray], np.ndarray], t: np.ndarray, tolerance: float
) -> None:
    """Bisect the steep intervals: a slope flattens out, and a jump does not."""
    steep = abs(np.diff(radius(t))) > tolerance
    low, high = t[:-1][steep], t[1:][steep]
    for _ in range(20):
        if not len(low):
            return
        middle = (low + high) / 2
        first, second = abs(np.diff([radius(low), radius(middle), radius(high)], axis=0))
        low, high = np.where(first > second, (low, middle), (middle, high))
        steep = np.maximum(first, second) > tolerance
        low, high = low[steep], high[steep]
    if len(low):
        raise InputError(
            f"radius jumps at theta = {2 * np.pi * low[0]:.4g}; make it continuous, "
            "or draw the cavity in Gmsh and give its .msh as file"
        )
