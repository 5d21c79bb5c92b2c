"""When the domain's waves reach the sensors, and the refusal of sensors that they never reach."""

import math
from dataclasses import dataclass

import numpy as np

from femqr.errors import InputError
from femqr.geometry.locate import locate
from femqr.geometry.mesh import lattice
from femqr.geometry.wall import in_parts, nearest_on_wall, squared_distances, wall_quadrature
from femqr.meshing.model import Model
from femqr.meshing.placement import other_units
from femqr.signals.traces import Traces

_SPECK = 0.02  # in half-widths: sensors that all fit in less than this are in another unit
_MOST_PROBES = 2000
_FASTEST = 1.05  # of the sound speed, for dispersion
_RINGING = 6  # periods of the band's top, by which its filter spreads an arrival
_MARGIN = 0.02  # in half-widths, for the wall between the points at which it is probed


@dataclass(frozen=True, eq=False)
class Travel:
    """How far the sensors are from the domain.

    For each sensor, the scaled distances of the `nearest` and `farthest` point of the domain.
    `reach` is the farthest that a point of the domain is from all sensors.
    """

    nearest: np.ndarray
    farthest: np.ndarray
    reach: float

    @property
    def first(self) -> float:
        """When the first wave can reach a sensor."""
        return max(self.nearest.min() - _MARGIN, 0)

    @property
    def last(self) -> float:
        """When the last front has passed all sensors."""
        return float(self.farthest.max() + _MARGIN)


def distance_span(
    bounds: np.ndarray, traces: Traces, cutoff: float, slowness: tuple[float, float] = (1, 1)
) -> tuple[float, float]:
    """The travel times from the sensors to a scaled box, as far as they lie within the record.

    `slowness` has the least and the greatest.
    """
    beyond = abs(traces.points - bounds.mean(axis=0))
    half = np.ptp(bounds, axis=0) / 2 + traces.sensors.radius
    nearest = np.linalg.norm(np.maximum(beyond - half, 0), axis=1).min()
    received = (
        _FASTEST * traces.duration - traces.response.delays[0] + _RINGING * 2 * math.pi / cutoff
    )
    farthest = np.linalg.norm(beyond + half, axis=1).max()
    return nearest * slowness[0], min(farthest * slowness[1], received)


def travel(model: Model, sensors: np.ndarray, duration: float) -> Travel:
    """For scaled sensors and the record's end. Refuses sensors that are in the wrong units."""
    nearest = _nearest(model, sensors)
    if fault := _fault(model, sensors, nearest, duration):
        raise InputError(f"{fault}; {_cure(model, sensors, duration)}")
    mesh = model.coarse_mesh
    wall = wall_quadrature(mesh, 4)[0].points
    outline = np.r_[wall, mesh.nodes[np.unique(mesh.cells[mesh.wall_facets[:, 0]])]]
    farthest = [squared_distances(p, outline).max(axis=1) for p in in_parts(sensors, len(outline))]
    some = slice(None, None, math.ceil(len(mesh.cells) / _MOST_PROBES))
    probes = mesh.map(lattice(mesh.dimension, 2), some).reshape(-1, mesh.dimension)
    parts = in_parts(probes, len(sensors))
    reach = max(squared_distances(part, sensors).min(axis=1).max() for part in parts)
    return Travel(nearest, np.sqrt(np.concatenate(farthest)), math.sqrt(reach))


def _nearest(model: Model, sensors: np.ndarray) -> np.ndarray:
    sensors = np.clip(sensors, -1e9, 1e9)
    gaps = np.linalg.norm(nearest_on_wall(model.coarse_mesh, sensors).points - sensors, axis=1)
    return np.where(locate(model.coarse_mesh, sensors)[0], 0.0, gaps)


def _fault(model: Model, sensors: np.ndarray, nearest: np.ndarray, duration: float) -> str:
    scaling, unreached = model.scaling, np.count_nonzero(nearest >= duration)
    if 2 * unreached > len(sensors):
        return (
            f"no wave from the domain reaches {unreached} of the {len(sensors)} sensors within the "
            f"record: they are at least {nearest[nearest >= duration].min() * scaling.length:.4g} "
            f"from it, and sound travels {duration * scaling.length:.4g} by the last sample"
        )
    extent = np.ptp(sensors, axis=0).max()
    if len(sensors) > 2 and extent < _SPECK:
        return (
            f"all {len(sensors)} sensors lie within {extent * scaling.length:.3g} of each other, "
            f"but the domain is {2 * scaling.length:.4g} wide"
        )
    return ""


def _cure(model: Model, sensors: np.ndarray, duration: float) -> str:
    def fit(moved: np.ndarray) -> bool:
        return not _fault(model, moved, _nearest(model, moved), duration)

    # Sensors of about the domain's size are not in another unit; the record is too short.
    is_plausible = 0.5 < np.ptp(sensors, axis=0).max() < 20
    return (not is_plausible and other_units(model, model.scaling.unscale(sensors), fit)) or (
        "check that the sensors, the domain, sound_speed and the times (sample_rate, start_time) "
        "are in the same units"
    )
