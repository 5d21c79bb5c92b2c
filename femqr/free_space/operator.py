"""The map from pixels to traces in open water: bin by distance, then one dense matrix."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from mpi4py import MPI

from femqr.errors import InputError
from femqr.free_space.binning import Binning
from femqr.free_space.kernel import Kernel
from femqr.inverse.operator import Operator
from femqr.inverse.pixels import Pixels
from femqr.meshing.cavity import Cavity
from femqr.runtime.parallel import by_rows, share
from femqr.signals.cosines import CosineTransform
from femqr.signals.fourier import term_count
from femqr.signals.traces import Traces
from femqr.signals.water import Water

_BINS_A_WAVELENGTH = 8  # at the band's top, where the linear sharing then errs by 2%
_FEWEST_BINS = 1200  # so many cost next to nothing, and make a small problem more exact
_PROCESS = 0.25e9  # bytes: Python with its libraries


@dataclass(frozen=True, eq=False)
class Discretisation:
    """How finely the free-space map is resolved.

    In scaled units: `pixels`, for angular frequencies up to `top`. The sensors hear the domain from
    the distances in `span`, and nothing after the time `horizon`.
    """

    pixels: Pixels
    top: float
    span: tuple[float, float]
    horizon: float
    bins_a_wavelength: float = _BINS_A_WAVELENGTH

    @property
    def bin_size(self) -> float:
        finest = (self.span[1] - self.span[0]) / _FEWEST_BINS
        return min(2 * math.pi / self.top / self.bins_a_wavelength, finest)


class Propagator:
    """The traces at this rank's sensors, `mine`, of an image: kernel x binning."""

    def __init__(
        self,
        comm: MPI.Intracomm,
        water: Water,
        traces: Traces,
        grid: Discretisation,
        inside: np.ndarray,
    ) -> None:
        self.comm, self.pixels, self.inside = comm, grid.pixels, inside
        self.mine = share(len(traces.points), comm.size, comm.rank)
        self.binning = Binning(
            self.pixels.axes, inside, traces.points[self.mine], grid.bin_size, grid.span
        )
        times, self._samples = traces.times[traces.times <= grid.horizon], len(traces.times)
        self.kernel = Kernel(
            comm, water, traces.response, self.binning.distances, times, grid.top, self.pixels
        )
        self.kernel.spectra[-1] = 0  # the last bin gathers all that is too far to be heard

    def hear(self, image: np.ndarray) -> np.ndarray:
        return self.binning.forward(image)

    def to_traces(self, heard: np.ndarray) -> np.ndarray:
        values = heard @ self.kernel.spectra @ self.kernel.waves
        return np.pad(values, ((0, 0), (0, self._samples - values.shape[1])))


class FreeSpaceOperator(Propagator, Operator):
    """y(s, m) = sum over pixels p of x(p) K(|p - s|, m), for K the kernel's cosine transform."""

    def __init__(
        self,
        comm: MPI.Intracomm,
        water: Water,
        traces: Traces,
        grid: Discretisation,
        inside: np.ndarray,
        window: np.ndarray,
    ) -> None:
        super().__init__(comm, water, traces, grid, inside)
        self.transform = CosineTransform(traces.times, window, grid.top)
        spectra, waves = self.kernel.spectra, self.kernel.waves
        cosines = by_rows(comm, len(waves), lambda terms: self.transform(waves[terms]))
        self.matrix = by_rows(comm, len(spectra), lambda bins: spectra[bins] @ cosines)

    def from_traces(self, traces: np.ndarray) -> np.ndarray:
        waves = self.kernel.waves
        return np.asarray(traces[:, : waves.shape[1]] @ waves.T @ self.kernel.spectra.T)

    def spread(self, heard: np.ndarray) -> np.ndarray:
        image = self.binning.adjoint(heard)
        self.comm.Allreduce(MPI.IN_PLACE, image)
        return image

    @cached_property
    def gain(self) -> np.ndarray:
        counts = self.comm.allreduce(self.binning.forward(self.inside).sum(axis=0, dtype=float))
        return np.asarray(counts @ self.matrix**2)


def checked_bytes(
    cavity: Cavity, traces: Traces, grid: Discretisation, images: float, allowed: float, cure: str
) -> float:
    """Collective: the memory that all ranks need together, `images` included; or InputError."""
    comm, pixels, (frames, sensors, samples) = cavity.comm, grid.pixels, traces.values.shape
    bins = (grid.span[1] - grid.span[0]) / grid.bin_size
    terms = term_count(grid.top, min(traces.duration, grid.horizon))
    kernel = terms * (24 * bins + 16 * samples)
    binning = sensors * (20 * bins + 12 * pixels.count / pixels.shape[-1])
    needed = comm.size * (_PROCESS + kernel + 24 * frames * sensors * samples) + binning + images
    if needed > allowed:
        raise InputError(
            f"frequencies up to {cavity.scaling.frequency(grid.top):.3g} need "
            f"{' x '.join(map(str, pixels.shape))} pixels and {needed / 1e9:.3g} GB of memory, and "
            f"{allowed / 1e9:.3g} GB may be used; {cure}"
        )
    return float(needed)
