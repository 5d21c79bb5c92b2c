"""What an IPASC file says of its detectors and its medium, beyond their positions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from femqr.diagnostics import Diagnostic, note
from femqr.io.arrays.named import Arrays, find, numeric
from femqr.io.sensors import flat_axes
from femqr.io.tables.sequences import rises
from femqr.io.traces import ipasc
from femqr.problem.fields import Grid

RESPONSE, FACE, NORMAL = "frequency_response", "detector_geometry", "detector_orientation"
SPEED = "speed_of_sound"

# The fields that femqr always uses, and those that have no bearing on the waves.
_UNREMARKABLE = re.compile(
    rf".*illuminat.*|.*regions_of_interest.*|(.*\.)?({ipasc.VALUES}|{ipasc.SAMPLE_RATE}|sizes"
    r"|detector_position|num_detectors|field_of_view|acquisition_wavelengths|measurement_\w+)"
)
_MOST_LAGS = 512  # to each side of a response's taps
_SMALLEST_FACE = 1e-3  # of the array's extent; a smaller one is a point
_THIN = 0.1  # of a cuboid's extent along z: another that is below this is its thickness
_NARROWEST_BAND = 1e-3  # of its centre; a smaller bandwidth is a share, and not in hertz


@dataclass(frozen=True, eq=False)
class Device:
    """A file's detectors at `points` (count x 3), of whose coordinates the case keeps `axes`."""

    arrays: Arrays
    points: np.ndarray
    axes: list[int]

    def response(self, rate: float, samples: int) -> dict[str, Any] | None:
        """The keys of the detectors' mean response, which has no phase."""
        curves = ipasc.by_detector(self.arrays, RESPONSE)
        if curves is None or curves.min() < 0:
            return None
        curve = curves.mean(axis=0)
        if curve.shape == (2,) and rate / samples < curve[0] < rate / 2 and curve[1]:
            center, width = curve.tolist()
            share = width / center if width > _NARROWEST_BAND * center else width
            return {"center": center, "bandwidth": share} if share <= 2 else None
        for rows in (curve, curve.T):
            if rows.ndim == 2 and len(rows) == 2 and rises(rows[0]):
                is_in_band = rows[0, 0] < rate / 2 and rows[0, -1] > rate / samples
                lags = min(samples // 2, _MOST_LAGS)
                return _taps(rows[0] / rate, rows[1], lags) if is_in_band else None
        return None

    def face(self) -> dict[str, float] | None:
        """The sizes of a flat face that all detectors share."""
        sizes = ipasc.by_detector(self.arrays, FACE)
        if sizes is None or len(self.axes) == 1 or not np.allclose(sizes, sizes[0], atol=0):
            return None
        first = next(array for name, array in self.arrays.items() if name.endswith(f".{FACE}"))
        kind = str(first.settings().get(f"{FACE}_type")).upper()
        if kind == "CIRCULAR" and sizes[0].size == 1:
            keys = {"diameter": 2 * sizes[0].item()}
        elif kind == "CUBOID" and sizes[0].shape == (3,):
            keys = self._rectangle(sizes[0])
        else:
            return None
        extent = np.ptp(self.points, axis=0).max()
        is_sound = min(keys.values()) > 0 and _SMALLEST_FACE * extent < max(keys.values()) < extent
        return keys if is_sound else None

    def _rectangle(self, extents: np.ndarray) -> dict[str, float]:
        """A cuboid looks along its own z. On a line along an axis, its width is along that."""
        sides = np.delete(range(3), np.argmin(extents * [1, 1, _THIN]))
        flat = flat_axes(self.points)
        if len(flat) == 2 and sides[1] not in flat:
            sides = sides[::-1]
        names = ["width", "height"][: len(self.axes) - 1]
        return dict(zip(names, extents[sides].tolist(), strict=False))

    def normals(self) -> np.ndarray | None:
        """The detectors' orientations, if those lie mostly along the kept axes."""
        normals = ipasc.by_detector(self.arrays, NORMAL)
        if normals is None or normals.shape != self.points.shape:
            return None
        kept = normals[:, self.axes]
        return kept if (2 * (kept**2).sum(axis=1) > (normals**2).sum(axis=1)).all() else None

    def field_of_view(self) -> np.ndarray | None:
        """Its two corners, if it extends along all the kept axes."""
        corners = ipasc.field_of_view(self.arrays)[:, self.axes]
        return corners if (corners[0] < corners[1]).all() else None

    def speed_map(self, is_reversed: bool) -> Grid | None:
        """The map in the detectors' plane, if it can be laid over the field of view."""
        name, corners = find(self.arrays, [SPEED]), self.field_of_view()
        if name is None or corners is None:
            return None
        speeds, (lower, upper) = numeric(self.arrays, name), ipasc.field_of_view(self.arrays)
        speeds = speeds.T if is_reversed else speeds
        if speeds.ndim < 3:
            speeds = np.expand_dims(speeds, tuple(np.flatnonzero(lower == upper)))
        if speeds.ndim != 3 or not (np.isfinite(speeds) & (speeds > 0)).all():
            return None
        others = [axis for axis in range(3) if axis not in self.axes]
        layers = [
            abs(np.linspace(lower[a], upper[a], speeds.shape[a]) - self.points[0, a]).argmin()
            for a in others
        ]
        speeds = speeds.transpose(others + self.axes)[tuple(layers)]
        return Grid(np.broadcast_to(speeds, np.maximum(speeds.shape, 2)), *corners)


def _taps(frequencies: np.ndarray, gains: np.ndarray, lags: int) -> dict[str, Any]:
    """For a curve in cycles per sample, which is interpolated linearly, as the format says."""
    wanted = np.fft.rfftfreq(2 * lags + 1)
    curve = np.interp(wanted, frequencies, gains)
    below, above = np.flatnonzero(wanted < frequencies[0]), np.flatnonzero(wanted > frequencies[-1])
    curve[below[::-1]] = _tail(frequencies[2::-1], gains[2::-1], wanted[below[::-1]])
    curve[above] = _tail(frequencies[-3:], gains[-3:], wanted[above])
    return {"taps": np.roll(np.fft.irfft(curve, 2 * lags + 1), lags), "origin": lags}


def _tail(frequencies: np.ndarray, gains: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    """Past its last points, a curve falls like the Gaussian through them, and never rises."""
    if not gains.all():
        return np.full(len(beyond), gains[-1])
    logarithm = np.polynomial.Polynomial.fit(frequencies, np.log(gains), len(gains) - 1)
    return np.exp(np.minimum.accumulate(logarithm(np.r_[frequencies[-1], beyond])))[1:]


def account(arrays: Arrays, taken: dict[str, str], silent: Sequence[str]) -> list[Diagnostic]:
    """A note on the fields that were `taken`, each for what, and on all the others that matter."""
    fields = {name.rpartition(".")[2] for name in arrays if not _UNREMARKABLE.fullmatch(name)}
    unused = sorted(fields - {*taken, *silent})
    sentences = []
    if taken:
        uses = "; ".join(f"{field} {use}" for field, use in taken.items())
        sentences.append(f"From the IPASC file, femqr took {uses}.")
    if unused:
        sentences.append(f"These fields of the IPASC file were not used: {', '.join(unused)}.")
    return [note("file", " ".join(sentences))] if sentences else []
