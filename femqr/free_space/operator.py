"""The map from pixels to traces in open water: bin by distance, then one dense matrix."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from mpi4py import MPI

from femqr.errors import InputError
from femqr.free_space.binning import Binning
from femqr.free_space.kernel import Kernel
from femqr.free_space.rays import RayTable, table_bytes
from femqr.free_space.strips import Strips
from femqr.inverse.operator import Operator
from femqr.inverse.pixels import Pixels
from femqr.inverse.slabs import Slabs
from femqr.inverse.variation import SpeedVariation
from femqr.meshing.grids import on_grid
from femqr.meshing.model import Model
from femqr.runtime.memory import PROCESS_BYTES
from femqr.runtime.parallel import by_rows, shared_errors
from femqr.signals.cosines import CosineTransform
from femqr.signals.fourier import term_count
from femqr.signals.linear import Chain, Gather, LinearMap, Matrix, ToAllRanks
from femqr.signals.sensors import Sensors
from femqr.signals.traces import Traces

_BINS_A_WAVELENGTH = 8  # at the band's top, where the linear sharing then errs by 2%
_BINS_FOR_FACES = 24  # their weak waves from the side must stand out of that error
_FACE_ERROR = 0.05  # that a face's strips may have at the band's top
_FEWEST_BINS = 1200  # so many cost next to nothing, and make a small problem more exact
_FEW_FITS = 3  # the kernel's two factors are multiplied out if that pays within so many


@dataclass(frozen=True, eq=False)
class Discretisation:
    """How finely the free-space map is resolved.

    In scaled units: `pixels`, for angular frequencies up to `cutoff`. The sensors lie from
    the domain at the distances in `span`, and nothing after the time `horizon`. `by_rays`, those
    are travel times in a speed that varies.
    """

    pixels: Pixels
    cutoff: float
    span: tuple[float, float]
    horizon: float
    bins_a_wavelength: float = _BINS_A_WAVELENGTH
    by_rays: bool = False
    face_error: float = _FACE_ERROR

    def bin_size(self, sensors: Sensors) -> float:
        count = max(self.bins_a_wavelength, _BINS_FOR_FACES if sensors.faces else 0)
        return min(2 * math.pi / self.cutoff / count, (self.span[1] - self.span[0]) / _FEWEST_BINS)


def green_links(
    model: Model, traces: Traces, grid: Discretisation, inside: np.ndarray
) -> tuple[Binning, Kernel, Gather, LinearMap]:
    """Collective: the binning at this rank's sensors, and from its bins to their traces."""
    gather = Gather(model.comm, len(traces.sensors))
    points, times = traces.points[gather.local], traces.times[traces.times <= grid.horizon]
    with shared_errors(model.comm):
        rays = RayTable(model, points, grid.cutoff, traces.spherical) if grid.by_rays else None
    sensors: np.ndarray | Strips = points
    if faces := traces.sensors.faces:
        places = grid.pixels.bounds[0] + (np.argwhere(inside) + 0.5) * grid.pixels.spacing
        counts = Strips.fewest(traces.points, faces, places, grid.cutoff, grid.face_error)
        sensors = Strips.of(points, faces[gather.local], *model.comm.bcast(counts))
    binning = Binning(
        grid.pixels.axes, inside, sensors, grid.bin_size(traces.sensors), grid.span, rays
    )
    kernel = Kernel(model, traces.until(times[-1]), binning.distances, grid.cutoff, grid.pixels)
    kernel.spectra[-1] = 0  # the last bin gathers all that is too far for the record
    channels = Matrix(kernel.channels, zeros=len(traces.times) - len(times))
    return binning, kernel, gather, Chain(Matrix(kernel.spectra), channels)


class FreeSpaceOperator(Operator):
    """y(s, m) = sum over pixels p of x(p) K(|p - s|, m), for K the kernel's cosine transform."""

    def __init__(
        self, model: Model, traces: Traces, grid: Discretisation, window: np.ndarray
    ) -> None:
        comm, inside = model.comm, on_grid(model, grid.pixels.axes)[0]
        binning, kernel, gather, to_traces = green_links(model, traces, grid, inside)
        transform = CosineTransform(traces.times, window, grid.cutoff)
        spectra, channels = kernel.spectra, kernel.channels
        if _FEW_FITS * len(traces.sensors) >= len(spectra):
            whole = by_rows(comm, len(spectra), lambda rows: spectra[rows] @ channels)
            to_traces = Matrix(whole, zeros=len(traces.times) - whole.shape[1])
            self._matrix = by_rows(comm, len(whole), lambda rows: transform(whole[rows]))
        else:
            cosines = by_rows(comm, len(channels), lambda rows: transform(channels[rows]))
            self._matrix = by_rows(comm, len(spectra), lambda rows: spectra[rows] @ cosines)
        # Each sensor hears all pixels, so every rank needs the whole image.
        whole_image, waves = Slabs(MPI.COMM_SELF, grid.pixels), Chain(ToAllRanks(comm), binning)
        ends = to_traces, Matrix(self._matrix)
        super().__init__(whole_image, gather, inside, transform, waves, *ends)
        self._binning, self._has_faces = binning, traces.sensors.faces is not None

    def variation(self) -> SpeedVariation:
        return _RayVariation(self, self._binning)

    @cached_property
    def gain(self) -> np.ndarray:
        if self._has_faces:
            return self.power(self.local(self.slabs.white_noise()))
        counts = self.comm.allreduce(self.waves(self.inside).sum(axis=0, dtype=float))
        return counts @ self._matrix**2


class _RayVariation(SpeedVariation):
    """A change of the speed delays the straight rays. Their bending and amplitudes stay."""

    def __init__(self, operator: FreeSpaceOperator, binning: Binning) -> None:
        assert binning.rays is not None
        self._operator, self._binning, self._rays = operator, binning, binning.rays
        self.points = self._rays.points.reshape(-1, len(self._rays.axes))
        self._delays, self._slowness = self._rays.delays, self._rays.relative

    def set(self, change: np.ndarray) -> None:
        rays = self._rays
        self._slowness = rays.relative * np.exp(-change).reshape(rays.relative.shape)
        rays.delays = self._delays + rays.straight(self._slowness - rays.relative)

    def gradients(self, image: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        operator, rays = self._operator, self._rays
        binned = operator.coefficients.adjoint(weights)
        back, slopes = self._binning.gradients(binned, image * operator.inside)
        change = -self._slowness * rays.straight.adjoint(slopes.reshape(rays.delays.shape))
        return ToAllRanks(operator.comm).adjoint(back * operator.inside), change.ravel()


def checked_bytes(
    model: Model, traces: Traces, grid: Discretisation, images: float, allowed: float, cure: str
) -> float:
    """Collective: the memory that all ranks need together, `images` included; or InputError."""
    comm, pixels, (frames, sensors, samples) = model.comm, grid.pixels, traces.values.shape
    bins = (grid.span[1] - grid.span[0]) / grid.bin_size(traces.sensors)
    terms = term_count(grid.cutoff, min(traces.duration, grid.horizon))
    kernel = terms * (24 * bins + 16 * samples)
    binning = 20 * sensors * bins
    binning += table_bytes(model, sensors, grid.cutoff) if grid.by_rays else 0
    needed = (
        comm.size * (PROCESS_BYTES + kernel + 24 * frames * sensors * samples) + binning + images
    )
    if needed > allowed:
        raise InputError(
            f"frequencies up to {model.scaling.frequency(grid.cutoff):.3g} need "
            f"{' x '.join(map(str, pixels.shape))} pixels and {needed / 1e9:.3g} GB of memory, and "
            f"{allowed / 1e9:.3g} GB may be used; {cure}"
        )
    return float(needed)
