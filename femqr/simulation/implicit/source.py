"""The source: its projection on the elements, and the frequencies that it excites."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from femqr.errors import InputError
from femqr.fem.space import Space
from femqr.geometry.mesh import SimplexMesh, quadrature
from femqr.geometry.piecewise import lagrange_element
from femqr.geometry.rules import composite_rule, in_batches
from femqr.geometry.wall import wall_quadrature
from femqr.meshing.model import Model
from femqr.problem.wall import Wall
from femqr.runtime.parallel import share, shared_errors

# From scaled points and their groups to values.
type Sampler = Callable[[np.ndarray, np.ndarray], np.ndarray]

_PROJECTION_POINTS = 1_500_000  # in the whole mesh, unless its cells need more
_MOST_PIECES = 16  # along an edge of a cell
_TAIL = 1e-2  # the share of the source's norm that may lie beyond its bandwidth
_FIT_DEGREE, _FIT_ERROR = 4, 1e-3
_FIT_REACH = (5.0, 5.9, 5.7)  # a Gaussian's bandwidth times the cell size that fits it so well
_COARSEST_PROBE = (0.02, 0.17, 0.4)


def project(space: Space, source: Sampler, mass: Any, free: Any) -> np.ndarray:
    """Collective: the L2 projection on the unknowns `free`, whose mass matrix is `mass`."""
    mesh, degree = space.mesh, 2 * space.degree + 2
    plain = len(mesh.cells) * len(quadrature(mesh.dimension, degree)[1])
    factor = int(np.clip((_PROJECTION_POINTS / plain) ** (1 / mesh.dimension), 1, _MOST_PIECES))
    points, weights = composite_rule(mesh.dimension, degree, factor)
    shapes = lagrange_element(mesh.dimension, space.degree).tabulate(0, points)[0, :, :, 0]
    load = PETSc.Vec().createMPI((space.local_size, space.size), comm=space.comm)
    with shared_errors(space.comm):
        for run, part in in_batches(mesh, space.cells[: space.owned_cells], len(points)):
            stretch = abs(np.linalg.det(part.jacobians(points[: 1 if mesh.order == 1 else None])))
            moments = (source(part.map(points), part.groups[:, None]) * stretch * weights) @ shapes
            load.setValues(space.dofs[: space.owned_cells][run], moments, addv=True)
    load.assemble()

    solver = PETSc.KSP().create(space.comm)
    solver.setOperators(mass)
    solver.setType("cg")
    solver.getPC().setType("jacobi")
    solver.setTolerances(rtol=1e-13, atol=0)
    solver.setErrorIfNotConverged(True)
    given, found = mass.createVecs()
    given.array[:] = load.array_r[free]
    solver.solve(given, found)
    return np.array(found.array_r)


def bandwidth(model: Model, source: Sampler, limit: float) -> float:
    """Collective: the angular frequency below which nearly all of the wave lies.

    It is found from the cell size at which polynomials fit the source, and from the source's
    mismatch with the wall. The search gives up, with infinity, some way past `limit`.
    """
    mesh, axis = model.coarse_mesh, model.dimension - 1
    factor = math.ceil(model.own_size / _COARSEST_PROBE[axis])
    while True:
        size = model.own_size / factor
        with np.errstate(over="ignore", invalid="ignore"):
            misfit, energy, squared_slowness = _fit(model, source, factor)
        if not energy < 1e200:
            raise InputError("source exceeds 1e100; give it in a larger unit")
        if energy > 0 and misfit <= _FIT_ERROR**2 * energy:
            break
        if _FIT_REACH[axis] / size > limit * model.greatest_slowness:
            return math.inf if energy > 0 else 0.0
        factor = math.ceil(1.5 * factor)
    excess = math.sqrt(misfit / energy) / _FIT_ERROR
    fitted = _FIT_REACH[axis] / size * excess ** (1 / (_FIT_DEGREE + 1))
    with shared_errors(model.comm):
        mismatched = _wall_wave_number(mesh, model.wall, source, _TAIL**2 * energy)
    return float(max(fitted, mismatched) / math.sqrt(squared_slowness / energy))


def _fit(model: Model, source: Sampler, factor: int) -> np.ndarray:
    """The integrals of (f - its fit on pieces of the cells)^2, of f^2, and roughly of a f^2."""
    mesh, comm, degree = model.coarse_mesh, model.comm, 2 * _FIT_DEGREE + 4
    reference, weights = quadrature(mesh.dimension, degree)
    roots = np.sqrt(weights / weights.sum())
    shapes = lagrange_element(mesh.dimension, _FIT_DEGREE).tabulate(0, reference)[0, :, :, 0]
    polynomials = np.linalg.qr(roots[:, None] * shapes)[0]
    points = composite_rule(mesh.dimension, degree, factor)[0]
    local, sums = np.arange(len(mesh.cells))[share(len(mesh.cells), comm.size, comm.rank)], []
    with shared_errors(comm):
        for run, part in in_batches(mesh, local, len(points)):
            places, groups = part.map(points), part.groups[:, None]
            values = source(places, groups).reshape(len(places), -1, len(roots)) * roots
            misfit = ((values - values @ polynomials @ polynomials.T) ** 2).sum(axis=-1)
            energy = (values**2).sum(axis=-1)
            squared_slowness = model.coefficients(places[:, :: len(roots)], groups).squared_slowness
            means = np.mean([misfit, energy, squared_slowness * energy], axis=-1)
            sums.append(means @ mesh.volumes[local[run]])
    return np.asarray(comm.allreduce(sum(sums, np.zeros(3))))


def _wall_wave_number(mesh: SimplexMesh, wall: Wall, source: Sampler, tail: float) -> float:
    """Beyond which the jump or the kink that the source makes with the wall has energy `tail`."""
    where, weights = wall_quadrature(mesh, 12)
    groups, depth = mesh.groups[where.cells], 1e-4
    outer, inner = (source(where.points - k * depth * where.normals, groups) for k in (1, 2))
    if wall.rigid.all():
        return float((2 * weights @ ((outer - inner) / depth) ** 2 / (3 * np.pi * tail)) ** (1 / 3))
    return float(weights @ (2 * outer - inner) ** 2 / (np.pi * tail))
