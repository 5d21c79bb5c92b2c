"""From a source to traces in uniform open water, by Green's function."""

import math
from collections.abc import Callable

import numpy as np

from femqr.errors import InputError
from femqr.free_space.operator import Discretisation, Propagator, checked_bytes
from femqr.inverse.hearing import heard_span, hearing
from femqr.inverse.pixels import Pixels
from femqr.meshing.cavity import Cavity
from femqr.problem.fields import Field
from femqr.runtime.memory import available_bytes
from femqr.signals.fourier import ROLL_OFF
from femqr.signals.traces import Traces, check_duration
from femqr.signals.water import Water

_SAMPLED = 0.8  # of the Nyquist frequency, where the kernel's roll-off then ends
_POINTS = {2: (2**18, 2**22), 3: (2**19, 2**23)}  # the fewest and the most to sample the source at
_OVERSAMPLING = 4  # points of the source for each pixel, along an axis, if there is room
_NEGLIGIBLE = 1e-8  # the share of the source's energy that may lie beyond its band
_LOWEST_TOP = 8 * math.pi  # eight wavelengths across the domain
_BINS_A_WAVELENGTH = 64  # at the band's top; the linear sharing then errs by under 0.1%


def simulate(
    cavity: Cavity, source: Field, blank: Traces, on_note: Callable[[str], None]
) -> np.ndarray:
    """Collective: the scaled values (sensors x samples) that belong in `blank`."""
    scaling = cavity.scaling
    hearing(cavity, blank.points, blank.duration)
    check_duration(blank, scaling)
    water, sampled = (
        Water.of(cavity.medium, cavity.scaling, blank.spherical),
        _SAMPLED * math.pi / blank.step,
    )
    fine = _fine_pixels(cavity, sampled)
    values = np.nan_to_num(cavity.sample_on_grid("source", source, fine.axes), copy=False)
    peak = abs(values).max()
    if peak > 1e100:
        raise InputError("source exceeds 1e100; give it in a larger unit")
    image = (values / (peak or 1)).astype(np.float32)

    needed, carried = _band(fine, fine.to_cosines(image)), math.pi / fine.spacing.max() / ROLL_OFF
    top = min(max(needed, _LOWEST_TOP), sampled, carried)
    pixels = Pixels(fine.bounds, max(math.pi / (ROLL_OFF * top), fine.spacing.max()))
    span = heard_span(pixels.bounds, blank, top)
    grid = Discretisation(pixels, top, span, math.inf, _BINS_A_WAVELENGTH)
    checked_bytes(
        cavity,
        blank,
        grid,
        0.0,
        available_bytes(cavity.comm),
        "simulate a smaller domain, or fewer samples",
    )

    note = f"free space, {' x '.join(map(str, pixels.shape))} pixels"
    if needed > top:
        note += (
            "; the source is sharper than the pixels or the sampling, so the traces keep "
            f"frequencies up to {scaling.frequency(top):.3g} per unit of time"
        )
    on_note(note)
    propagator = Propagator(cavity.comm, water, blank, grid, np.ones(pixels.shape, bool))
    mine = propagator.traces(pixels.converted(image))
    return np.asarray(peak * np.concatenate(cavity.comm.allgather(mine)).astype(float))


def _fine_pixels(cavity: Cavity, top: float) -> Pixels:
    bounds, dimension = cavity.survey.bounds, cavity.dimension
    largest, smallest = (np.ptp(bounds, axis=0).prod() / np.array(_POINTS[dimension])) ** (
        1 / dimension
    )
    return Pixels(bounds, np.clip(math.pi / (ROLL_OFF * top) / _OVERSAMPLING, smallest, largest))


def _band(pixels: Pixels, cosines: np.ndarray) -> float:
    """The wave number beyond which the source is negligible."""
    energy = np.bincount(pixels.wave_numbers.astype(int).ravel(), (cosines**2).ravel())
    beyond = energy[::-1].cumsum()[::-1]
    return float(np.count_nonzero(beyond > _NEGLIGIBLE * beyond[0]))
