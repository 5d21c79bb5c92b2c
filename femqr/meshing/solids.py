"""The solids of a model: its elastic wall, and the groups of its mesh that have a shear speed."""

from dataclasses import dataclass

import numpy as np

from femqr.errors import InputError
from femqr.geometry.mesh import SimplexMesh, quadrature
from femqr.meshing.body import OUTSIDE, shell_group
from femqr.problem.fields import constant_value
from femqr.problem.medium import Medium
from femqr.problem.scaling import Scaling
from femqr.problem.wall import ElasticWall, Wall, check_shear_speed

_MOST = {"thickness": 5, "sound_speed": 30, "density": 100}  # times the domain's own


@dataclass(frozen=True, eq=False)
class Material:
    """A solid at some points, in scaled units."""

    sound_speed: np.ndarray
    shear_speed: np.ndarray
    density: np.ndarray


def solid_groups(medium: Medium, scaling: Scaling, mesh: SimplexMesh) -> np.ndarray:
    """Those of a scaled mesh whose shear speed is above 0."""
    if constant_value(medium.shear_speed) == 0:
        return np.zeros(0, int)
    points, groups = mesh.map(quadrature(mesh.dimension, 4)[0]), mesh.groups[:, None]
    shear, speed = (
        scaling.sample(name, getattr(medium, name), points, groups)
        for name in ("shear_speed", "sound_speed")
    )
    if shear.min() < 0:
        raise InputError(f"shear_speed is {shear.min():.4g}; make it 0 in a liquid, else positive")
    solid, liquid = (np.unique(mesh.groups[mask.any(axis=1)]) for mask in (shear > 0, shear == 0))
    if not len(liquid):
        raise InputError(
            "shear_speed is above 0 everywhere, so no liquid is left for the source and the "
            "sensors; give it by group, like { groups = { bone = 1.45, water = 0 } }"
        )
    if np.isin(solid, liquid).any():
        raise InputError(
            "shear_speed is above 0 in only a part of a group or a shape, but a solid needs cells "
            "that follow it; give a mesh in which it is a physical group, or an elastic wall"
        )
    worst = (shear - speed).argmax() if speed.min() <= 0 else (shear / speed).argmax()
    check_shear_speed(shear.flat[worst], speed.flat[worst])
    return solid


def check_units(shell: ElasticWall, scaling: Scaling, density: float) -> None:
    """Refuse a wall that is out of all proportion to the domain, or to the liquid's `density`."""
    ratios = {
        "thickness": (shell.thickness / scaling.length / 2, "the domain's width"),
        "sound_speed": (shell.sound_speed / scaling.speed, "the liquid's"),
        "density": (shell.density / density, "the liquid's, which is 1 unless [medium] states it"),
    }
    for key, (ratio, other) in ratios.items():
        if ratio > _MOST[key] or (key == "density" and ratio < 1 / _MOST[key]):
            raise InputError(
                f"the wall's {key} is {ratio:.3g} times {other}; give both in the same unit. A "
                'wall that is truly so heavy or thick is "neumann", or has a reflection coefficient'
            )


def material(
    medium: Medium, wall: Wall, scaling: Scaling, points: np.ndarray, groups: np.ndarray
) -> Material:
    """At scaled points (cells x points x dimension) of solid cells in those groups."""
    names, own = ("sound_speed", "shear_speed", "density"), groups > OUTSIDE
    values = np.empty((len(names), *points.shape[:-1]))
    for row, name in zip(values, names, strict=True):
        if own.any():
            row[own] = scaling.sample(name, getattr(medium, name), points[own], groups[own, None])
        for number, shell in wall.shells.items():
            row[groups == shell_group(number)] = getattr(shell, name)
    return Material(values[0] / scaling.speed, values[1] / scaling.speed, values[2])
