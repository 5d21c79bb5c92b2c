"""Meshes of the built-in shapes. Each is made at half-width 1, so units do not change it."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from femqr.errors import InputError
from femqr.geometry.mesh import SimplexMesh
from femqr.meshing import curves, generate
from femqr.meshing.bending import bend
from femqr.meshing.spacing import along_edges, wall_parameters
from femqr.problem import checks
from femqr.problem.domain import Ball, Box, Disk, Domain, Ellipse, Polar, Spline

MOST_CELLS = 1_000_000
_CELL_VOLUME = {1: 1.0, 2: 0.43, 3: 0.2}  # of a typical cell at size 1
_SURVEY_SIZE = {1: 1 / 16, 2: 1 / 3, 3: 2 / 3}
_THINNEST = 1e-3  # the ratio of a shape's least width to its greatest
_TURN = 0.65  # radians along a wall edge; a cubic then follows a circle to 1e-4 of its radius
_ATTEMPTS = 8
_LONGEST_WALL = 30  # half-widths
_MOST_EDGES = 2000  # on a plane wall, beyond those that the longest wall needs


def mesh_shape(domain: Domain, size: float | None) -> SimplexMesh:
    """Cells with edges of about `size`, or a quick coarse mesh for None; cubic on curved walls."""
    if size is not None:
        size = checks.positive("mesh_size", size)
    match domain:
        case Box():
            return _box(np.array(domain.lower), np.array(domain.upper), size)
        case Disk() | Ball() | Ellipse():
            center = np.array(domain.center)
            axes = domain.semi_axes if isinstance(domain, Ellipse) else domain.radius
            semi_axes = np.broadcast_to(axes, center.shape)
            if len(center) == 3:
                return _ellipsoid(semi_axes, center, size)
            return _plane(curves.ellipse_curve(semi_axes, center), size, "semi_axes")
        case Polar():
            return _plane(curves.polar_curve(domain), size, "radius")
        case Spline():
            return _plane(curves.spline_curve(domain), size, "points")
    raise InputError(f"{type(domain).__name__} is no shape; use Box, Disk, Ball or the like")


def _box(lower: np.ndarray, upper: np.ndarray, size: float | None) -> SimplexMesh:
    half = (upper - lower) / 2
    scale, unit_size = _scale(half, size, 1.0, "lower and upper")
    if len(half) == 1:
        count = generate.segment_count(2 / unit_size)
        cells = np.arange(count)[:, None] + [0, 1]
        return SimplexMesh(np.linspace(lower, upper, count + 1), cells, 1, np.zeros(count, int))
    try:
        mesh = generate.fill_box(half / scale, unit_size)
    except generate.MeshingError as error:
        raise InputError(f"Gmsh cannot mesh this box ({error}); try another mesh_size") from None
    share = (1 + np.round(mesh.nodes * (scale / half), 14)) / 2
    return mesh.with_nodes((1 - share) * lower + share * upper)


def _ellipsoid(semi_axes: np.ndarray, center: np.ndarray, size: float | None) -> SimplexMesh:
    scale, unit_size = _scale(semi_axes, size, np.pi / 6, "semi_axes")
    axes, unit_size = semi_axes / scale, min(unit_size, _SURVEY_SIZE[3])
    ranking = np.argsort(generate.rounded(axes), kind="stable")
    # Even cells are tried if they fit across, with Gmsh's poles on the longest axis and then on
    # the shortest. Otherwise a ball's cells are squeezed, which cannot fold them.
    trials = [(np.ones(3), ranking, unit_size * 0.97**step) for step in range(_ATTEMPTS)]
    if size is not None and unit_size / 2 < generate.rounded(axes.min()) < 1:
        trials[:0] = [(axes[order], order, unit_size) for order in (ranking, ranking[::-1])]
    for meshed, order, trial_size in trials:
        with suppress(generate.MeshingError):
            straight = generate.fill_ellipsoid(meshed, trial_size, _TURN, trial_size / 3)
            ball = generate.oriented(
                straight.with_nodes((straight.nodes / meshed)[:, order.argsort()])
            )
            mesh, distorted = bend(ball, partial(_on_sphere, ball.nodes))
            if not len(distorted):
                return mesh.with_nodes(center + semi_axes * mesh.nodes)
    raise InputError("Gmsh cannot mesh this ball or ellipsoid; try another mesh_size")


def _on_sphere(nodes: np.ndarray, vertices: np.ndarray, weights: np.ndarray) -> np.ndarray:
    flat = weights @ nodes[vertices]
    return flat / np.linalg.norm(flat, axis=-1, keepdims=True)


def _plane(given: curves.Curve, size: float | None, key: str) -> SimplexMesh:
    """Halve the wall's edges next to every fault, until there is none."""
    outline = given.at(given.samples)
    half, middle = np.ptp(outline, axis=0) / 2, (outline.min(axis=0) + outline.max(axis=0)) / 2
    scale, unit_size = _scale(half, size, curves.signed_area(outline / half) / 4, key)
    curve = replace(given, at=lambda t: (given.at(t) - middle) / scale)
    t = wall_parameters(curve, unit_size, _TURN, unit_size / 6)
    for _ in range(_ATTEMPTS):
        if len(t) > _MOST_EDGES + _LONGEST_WALL / unit_size:
            break
        polygon = curve.at(t[:-1])
        faults = curves.crossings(polygon) if len(polygon) > 2 else np.arange(len(polygon))
        if not len(faults):
            try:
                straight = generate.fill_polygon(polygon, unit_size)
            except generate.MeshingError:
                break
            mesh, distorted = bend(straight, partial(_on_curve, curve, t))
            if not len(distorted):
                return mesh.with_nodes(given.origin + middle + scale * mesh.nodes)
            corners = distorted[distorted < len(polygon)]
            faults = np.unique(np.r_[corners, corners - 1] % len(polygon))
        ends = np.column_stack([t[faults], t[faults + 1]])
        t = np.sort(np.r_[t, along_edges(curve, ends, np.array([0.5])).ravel()])
    raise InputError(
        f"the wall given by {key} bends too sharply for curved cells; smooth it, lower mesh_size, "
        "or mesh the cavity in Gmsh and give its .msh as file"
    )


def _on_curve(
    curve: curves.Curve, t: np.ndarray, vertices: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    closing = (vertices == 0) & (vertices.max(axis=1, keepdims=True) > 1)
    placed = along_edges(curve, t[vertices] + closing, weights[:, 1])
    return curve.at(placed.ravel()).reshape(*placed.shape, 2)


def _scale(half: np.ndarray, size: float | None, filled: float, key: str) -> tuple[float, float]:
    """The half-width, and the size in units of it. The shape fills a share of its bounding box."""
    scale, dimension = float(half.max()), len(half)
    if half.min() < _THINNEST * scale:
        widths = " x ".join(f"{2 * h:g}" for h in half)
        raise InputError(
            f"the cavity given by {key} measures {widths}, too thin to mesh; "
            "give all lengths in one unit, or leave the thin direction out"
        )
    if size is None:
        return scale, _SURVEY_SIZE[dimension]
    unit_size = max(min(size / scale, 2.0), 1e-30)
    widths = np.maximum(2 * half / scale / unit_size, 1)
    count = filled * widths.prod() / _CELL_VOLUME[dimension]
    if count > MOST_CELLS:
        raise InputError(
            f"mesh_size = {size:g} would make about {count:.2g} cells in a cavity {2 * scale:g} "
            f"wide, and the limit is {MOST_CELLS:,}; raise it, and check that it is in the "
            "cavity's units"
        )
    return scale, float(f"{unit_size:.6g}")
