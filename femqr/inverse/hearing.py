"""When the sensors hear the domain, and the refusal of sensors that never do."""

import math
from dataclasses import dataclass

import numpy as np

from femqr.errors import InputError
from femqr.geometry.locate import locate
from femqr.geometry.mesh import lattice
from femqr.geometry.wall import in_parts, nearest_on_wall, squared_distances, wall_quadrature
from femqr.meshing.cavity import Cavity
from femqr.signals.traces import Traces

_SPECK = 0.02  # in half-widths: sensors that all fit in less than this are in another unit
_UNITS = (1e-6, 1e-3, 1e-2, 1e-1, 1e1, 1e2, 1e3, 1e6)
_MOST_PROBES = 2000
_FASTEST = 1.05  # of the sound speed, for dispersion
_RINGING = 6  # periods of the band's top, by which its filter spreads an arrival
_MARGIN = 0.02  # in half-widths, for the wall between the points at which it is probed


@dataclass(frozen=True, eq=False)
class Hearing:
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


def heard_span(bounds: np.ndarray, traces: Traces, top: float) -> tuple[float, float]:
    """The distances from the sensors to a scaled box, as far as the record hears them."""
    beyond = abs(traces.sensors.points - bounds.mean(axis=0))
    half = np.ptp(bounds, axis=0) / 2
    nearest = np.linalg.norm(np.maximum(beyond - half, 0), axis=1).min()
    heard = (
        _FASTEST * traces.duration
        - traces.sensors.response.delays[0]
        + _RINGING * 2 * math.pi / top
    )
    return nearest, min(np.linalg.norm(beyond + half, axis=1).max(), heard)


def hearing(cavity: Cavity, sensors: np.ndarray, duration: float) -> Hearing:
    """For scaled sensors and the record's end. Refuses sensors that are in the wrong units."""
    nearest = _nearest(cavity, sensors)
    if fault := _fault(cavity, sensors, nearest, duration):
        raise InputError(f"{fault}; {_cure(cavity, sensors, duration)}")
    mesh = cavity.survey
    wall = wall_quadrature(mesh, 4)[0].points
    outline = np.r_[wall, mesh.nodes[np.unique(mesh.cells[mesh.wall_facets[:, 0]])]]
    farthest = [squared_distances(p, outline).max(axis=1) for p in in_parts(sensors, len(outline))]
    some = slice(None, None, math.ceil(len(mesh.cells) / _MOST_PROBES))
    probes = mesh.map(lattice(mesh.dimension, 2), some).reshape(-1, mesh.dimension)
    parts = in_parts(probes, len(sensors))
    reach = max(squared_distances(part, sensors).min(axis=1).max() for part in parts)
    return Hearing(nearest, np.sqrt(np.concatenate(farthest)), math.sqrt(reach))


def _nearest(cavity: Cavity, sensors: np.ndarray) -> np.ndarray:
    sensors = np.clip(sensors, -1e9, 1e9)
    gaps = np.linalg.norm(nearest_on_wall(cavity.survey, sensors).points - sensors, axis=1)
    return np.where(locate(cavity.survey, sensors)[0], 0.0, gaps)


def _fault(cavity: Cavity, sensors: np.ndarray, nearest: np.ndarray, duration: float) -> str:
    scaling, unheard = cavity.scaling, np.count_nonzero(nearest >= duration)
    if 2 * unheard > len(sensors):
        return (
            f"no wave from the domain reaches {unheard} of the {len(sensors)} sensors within the "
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


def _cure(cavity: Cavity, sensors: np.ndarray, duration: float) -> str:
    """Of the changes of unit that mend the fault, the largest factor."""
    for factor in sorted(_UNITS, reverse=True):
        moved = cavity.scaling.scale(factor * cavity.scaling.unscale(sensors))
        # Sensors of about the domain's size are not in another unit; the record is too short.
        was_plausible = 0.5 < np.ptp(sensors, axis=0).max() < 20
        if not was_plausible and not _fault(cavity, moved, _nearest(cavity, moved), duration):
            return (
                f"they fit when multiplied by {factor:g}, so the units disagree: correct them, or "
                f"set length_scale = {factor:g} in [data] if they come from a file"
            )
    return (
        "check that the sensors, the domain, sound_speed and the times (sample_rate, start_time) "
        "are in the same units"
    )
