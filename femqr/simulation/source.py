"""A known source as pixels, for the engines that simulate."""

import math

import numpy as np

from femqr.errors import InputError
from femqr.inverse.pixels import Pixels
from femqr.meshing.grids import sample_on_grid
from femqr.meshing.model import Model
from femqr.problem.fields import Field
from femqr.signals.band import WHOLE_BAND, BandOptions
from femqr.signals.fourier import ROLL_OFF
from femqr.signals.traces import Traces

_SAMPLED = 0.8  # of the Nyquist frequency, where the roll-off of the band's filter then ends
_POINTS = {2: (2**18, 2**22), 3: (2**19, 2**23)}  # the fewest and the most to sample the source at
_FEWER = {2: (2**16, 2**20), 3: (2**17, 2**21)}  # the same, for a rough look
_OVERSAMPLING = 4  # points of the source for each pixel, along an axis, if there is room
_NEGLIGIBLE = 1e-8  # the share of the source's energy that may lie beyond its band
_LOWEST_BAND = 8 * math.pi  # eight wavelengths across the domain
_LARGEST = 1e100  # value of a source


class SampledSource:
    """Collective: a source over its `peak`, on pixels much finer than the traces can tell.

    `energy` has its energy between each whole wave number and the next. `needed` is the angular
    frequency that all of it takes, and `cutoff` that which the samples and the pixels carry
    of it.
    """

    def __init__(
        self, model: Model, source: Field, blank: Traces, options: BandOptions = WHOLE_BAND
    ) -> None:
        bounds, dimension = model.coarse_mesh.bounds, model.dimension
        sampled = min(_SAMPLED * math.pi / blank.step, options.limit)
        counts = np.array((_FEWER if options.is_rough else _POINTS)[dimension])
        largest, smallest = (np.ptp(bounds, axis=0).prod() / counts) ** (1 / dimension)
        wanted = math.pi / (ROLL_OFF * sampled * model.greatest_slowness) / _OVERSAMPLING
        self._fine = fine = Pixels(bounds, np.clip(wanted, smallest, largest))
        values = sample_on_grid(model, "source", source, fine.axes)
        if (outside := np.isnan(values)).any():
            values = np.nan_to_num(values) if model.wall.is_open else _continued(values, outside)
        self.peak = float(abs(values).max())
        if self.peak > _LARGEST:
            raise InputError(f"source exceeds {_LARGEST:g}; give it in a larger unit")
        self._image = (values / (self.peak or 1)).astype(np.float32)

        power = fine.to_cosines(self._image) ** 2
        self.energy = np.bincount(fine.wave_numbers.astype(int).ravel(), power.ravel())
        beyond = self.energy[::-1].cumsum()[::-1]
        self.needed = np.count_nonzero(beyond > _NEGLIGIBLE * beyond[0]) / model.least_slowness
        self._slowness = model.greatest_slowness
        carried = math.pi / fine.spacing.max() / ROLL_OFF / self._slowness
        self.cutoff = float(min(max(self.needed, _LOWEST_BAND), sampled, carried))

    def up_to(self, cutoff: float) -> tuple[Pixels, np.ndarray]:
        """The pixels that carry waves up to an angular frequency, and the source on them."""
        size = max(math.pi / (ROLL_OFF * cutoff * self._slowness), self._fine.spacing.max())
        pixels = Pixels(self._fine.bounds, size)
        return pixels, pixels.converted(self._image)


def _continued(values: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """Beyond a reflecting wall the values go on, so that they have no jump there."""
    from scipy.ndimage import distance_transform_edt

    nearest = distance_transform_edt(outside, return_distances=False, return_indices=True)
    return values[tuple(nearest)]


def filter_note(model: Model, cutoff: float, needed: float) -> str:
    """What a user is told if the traces hold less than the band that the source needs."""
    if needed <= cutoff:
        return ""
    return (
        "; the source is sharper than the grid or the sampling, so the traces keep frequencies up "
        f"to {model.scaling.frequency(cutoff):.3g} per unit of time"
    )
