"""Where the vertices go on a curved wall: on its corners, and closer where it bends."""

from itertools import pairwise

import numpy as np

from femqr.meshing.curves import Curve, cross
from femqr.meshing.generate import GROWTH, segment_count

_CORNER = 0.05  # radians; a smaller kink is treated as part of a smooth curve


def wall_parameters(curve: Curve, size: float, turn: float, smallest: float) -> np.ndarray:
    """Increasing parameters over one period, the last being the first plus 1.

    Edges are about `size` long, or turn by `turn` radians if that leaves them above `smallest`.
    """
    corners = _corners(curve)
    breaks = np.r_[corners, corners[0] + 1] if len(corners) else np.array([0.0, 1.0])
    parameters = []
    for start, end in pairwise(breaks):
        t = np.linspace(start, end, 4 + int((end - start) * len(curve.samples) + 0.25))
        points = curve.at(t)
        lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
        turns = np.pad(_turns(points), 1, mode="edge")
        radii = lengths / ((turns[:-1] + turns[1:]) / 2 + 1e-12)
        sizes = _graded(np.clip(turn * radii, smallest, size), lengths, closed=len(breaks) == 2)
        edges = np.r_[0, (lengths / sizes).cumsum()]
        marks = np.linspace(0, edges[-1], segment_count(edges[-1]), endpoint=False)
        parameters.append(np.interp(marks, edges, t))
    return np.concatenate([*parameters, breaks[-1:]])


def along_edges(curve: Curve, ends: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The parameters (edges x shares) at shares of the arc length between pairs of parameters."""
    t = np.linspace(ends[:, 0], ends[:, 1], 65, axis=1)
    points = curve.at(t.ravel()).reshape(*t.shape, 2)
    arcs = np.pad(np.linalg.norm(np.diff(points, axis=1), axis=-1).cumsum(axis=1), ((0, 0), (1, 0)))
    return np.array([np.interp(shares * a[-1], a, row) for a, row in zip(arcs, t, strict=True)])


def _turns(points: np.ndarray) -> np.ndarray:
    """The angle by which a polyline turns at each inner point."""
    steps = np.diff(points, axis=0)
    return np.asarray(
        abs(np.arctan2(cross(steps[:-1], steps[1:]), (steps[:-1] * steps[1:]).sum(1)))
    )


def _graded(sizes: np.ndarray, lengths: np.ndarray, closed: bool) -> np.ndarray:
    """The largest sizes below the given ones that grow no faster than GROWTH."""
    copies = 3 if closed else 1
    sizes, lengths = np.tile(sizes, copies), np.tile(lengths, copies)
    ramp = GROWTH * (lengths.cumsum() - lengths / 2)
    forward = np.minimum.accumulate(sizes - ramp) + ramp
    backward = np.minimum.accumulate((sizes + ramp)[::-1])[::-1] - ramp
    return np.minimum(forward, backward).reshape(copies, -1)[copies // 2]


def _corners(curve: Curve) -> np.ndarray:
    """Zoom in on each peak of the turning angle: a bend straightens out, and a corner stays."""
    t = curve.samples
    turns = _turns(curve.at(np.r_[t[-1], t, t[0]]))
    peaks = (turns > _CORNER / 2) & (turns >= np.roll(turns, 1)) & (turns > np.roll(turns, -1))
    corners = []
    for place in t[peaks]:
        for step in t[1] / 4.0 ** np.arange(1, 10):
            near = place + step * np.arange(-6, 7)
            turns = _turns(curve.at(near))
            place = near[1 + turns.argmax()]
            if turns.max() < _CORNER / 2:
                break
        else:
            corners.append(place % 1)
    found = np.sort(corners)
    return found[np.diff(found, append=found[:1] + 1) > t[1] / 2]
