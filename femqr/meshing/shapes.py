"""Meshes of the built-in shapes. Each is made at half-width 1, so units do not change it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from femqr.errors import InputError
from femqr.geometry.mesh import SimplexMesh
from femqr.meshing import curves, generate
from femqr.meshing.bending import Wall, bend, split_at_centres
from femqr.meshing.quality import determinant_range
from femqr.meshing.spacing import wall_parameters
from femqr.problem import checks
from femqr.problem.checks import Array
from femqr.problem.domain import Ball, Box, Disk, Domain, Ellipse, Polar, Spline

MOST_CELLS = 1_000_000
_CELL_VOLUME = {1: 1.0, 2: 0.43, 3: 0.2}  # of a typical cell at size 1
_SURVEY_SIZE = {1: 1 / 16, 2: 1 / 3, 3: 2 / 3}
_THINNEST = 1e-3  # the ratio of a shape's least width to its greatest
_TURN = 0.65  # radians along a wall edge; a cubic then follows a circle to 1e-4 of its radius
_LEAST_JACOBIAN = 0.25  # as a share of the greatest in the same cell
_ATTEMPTS = 5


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


def _box(lower: Array, upper: Array, size: float | None) -> SimplexMesh:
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


def _ellipsoid(semi_axes: Array, center: Array, size: float | None) -> SimplexMesh:
    scale, unit_size = _scale(semi_axes, size, np.pi / 6, "semi_axes")
    axes = semi_axes / scale

    def attempt(turn: float, smallest: float) -> tuple[SimplexMesh, Wall]:
        straight = generate.fill_ellipsoid(axes, unit_size, turn, smallest)

        def wall(vertices: Array, weights: Array) -> Array:
            flat = weights @ straight.nodes[vertices]
            return np.asarray(flat / np.linalg.norm(flat / axes, axis=-1, keepdims=True))

        return straight, wall

    mesh = _curved(attempt, unit_size / 2, "semi_axes")
    return mesh.with_nodes(center + scale * mesh.nodes)


def _plane(given: curves.Curve, size: float | None, key: str) -> SimplexMesh:
    outline = given.at(given.samples)
    half, middle = np.ptp(outline, axis=0) / 2, (outline.min(axis=0) + outline.max(axis=0)) / 2
    filled = curves.signed_area(outline / half) / 4
    scale, unit_size = _scale(half, size, filled, key)
    curve = replace(given, at=lambda t: (given.at(t) - middle) / scale)

    def attempt(turn: float, smallest: float) -> tuple[SimplexMesh, Wall]:
        t = wall_parameters(curve, unit_size, turn, smallest)
        polygon = curve.at(t[:-1])
        if not 3 <= len(polygon) <= MOST_CELLS // 50 or curves.crossing(polygon) is not None:
            raise generate.MeshingError("the edges do not follow the wall")

        def wall(vertices: Array, weights: Array) -> Array:
            closing = (vertices == 0) & (vertices.max(axis=1, keepdims=True) > 1)
            between = (t[vertices] + closing) @ weights.T
            return curve.at(between.ravel()).reshape(*between.shape, 2)

        return generate.fill_polygon(polygon, unit_size), wall

    mesh = _curved(attempt, unit_size / 6, key)
    return mesh.with_nodes(given.origin + middle + scale * mesh.nodes)


def _curved(
    attempt: Callable[[float, float], tuple[SimplexMesh, Wall]], smallest: float, key: str
) -> SimplexMesh:
    """Follow the wall's bends ever more closely, until no bent cell is near to folding."""
    for level in range(_ATTEMPTS):
        try:
            straight, wall = attempt(_TURN * 0.75**level, smallest * 0.4**level)
        except generate.MeshingError:
            continue
        mesh = bend(straight, wall)
        walls = np.bincount(straight.wall_facets[:, 0], minlength=len(straight.cells))
        ears = _distorted(mesh) & (walls > 1)
        if ears.any():
            mesh = bend(split_at_centres(straight, ears), wall)
        if not _distorted(mesh).any():
            return mesh
        if len(mesh.cells) > MOST_CELLS // 50:
            break
    raise InputError(
        f"the wall given by {key} bends too sharply for curved cells; smooth it, lower mesh_size, "
        "or mesh the cavity in Gmsh and give its .msh as file"
    )


def _distorted(mesh: SimplexMesh) -> Array:
    least, greatest = determinant_range(mesh)
    return np.asarray(least <= _LEAST_JACOBIAN * abs(greatest))


def _scale(half: Array, size: float | None, filled: float, key: str) -> tuple[float, float]:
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
            f"mesh_size = {size:g} would make about {count:.1g} cells in a cavity {2 * scale:g} "
            f"wide, and the limit is {MOST_CELLS:,}; raise it, and check that it is in the "
            "cavity's units"
        )
    return scale, float(generate.rounded(unit_size))
