"""The total-variation prior: from linear images to sharp ones. docs/priors.md has the method."""

import numpy as np
from mpi4py import MPI

from femqr.parallel import share, shared_errors
from femqr.priors.edges import Edges
from femqr.priors.lattice import Lattice, along
from femqr.problem.checks import Array

_FINE_ENOUGH = 0.2  # radians a step; an axis that is sampled finer is thinned
_FEWEST_STEPS = 8  # that thinning leaves on an axis


def sharpen(
    comm: MPI.Intracomm,
    images: Array,
    spacing: Array,
    band: float,
    noise: Array,
    *,
    slowness: Array,
    wall: str,
    nonnegative: bool,
) -> Array:
    """Collective: `images` (frames x grid, NaN outside) sharpened, and continued outside.

    All is in scaled units: the images hold wave numbers up to `band` * `slowness`. `noise` is each
    frame's share of noise in that band. The ranks share the frames.
    """
    mine = share(len(images), comm.size, comm.rank)
    found = np.zeros(images[mine].shape)
    with shared_errors(comm):
        inside = np.isfinite(images[0])
        if len(found) and inside.any():
            grids = _Grids(Lattice(inside, band * np.asarray(spacing)), slowness, wall)
            for result, image, level in zip(found, images[mine], noise[mine], strict=True):
                result[:] = grids.sharpened(image, level, nonnegative)
    return np.concatenate(comm.allgather(found))


class _Grids:
    """The images' lattice, and the thinned one on which edges are sought."""

    def __init__(self, whole: Lattice, slowness: Array, wall: str) -> None:
        shape = whole.inside.shape
        strides = [_stride(n, step) for n, step in zip(shape, whole.spacing, strict=True)]
        self._kept = tuple(slice(None, None, stride) for stride in strides)
        if not whole.inside[self._kept].any():
            strides, self._kept = [1] * len(shape), ()
        thinned = Lattice(whole.inside[self._kept], whole.spacing * strides)
        self._whole, self._thinned = whole, thinned
        self._hats = [
            np.maximum(1 - abs(np.arange(n)[:, None] - np.arange(0, n, stride)) / stride, 0)
            for n, stride in zip(shape, strides, strict=True)
        ]
        where = thinned.inside * 1.0
        self._edges = Edges(thinned, slowness[self._kept], where)

    def sharpened(self, image: Array, noise: float, nonnegative: bool) -> Array:
        image = self._whole.continued(image)
        height = abs(image).max()
        if height == 0:
            return image
        linear = self._thinned.continued(image[self._kept]) / height
        change = self._edges.sharpened(linear, noise, nonnegative) - linear
        image = self._whole.continued(image + height * along(self._hats, change))
        return np.maximum(image, 0) if nonnegative else image


def _stride(count: int, step: float) -> int:
    most = min(int(_FINE_ENOUGH / step), (count - 1) // _FEWEST_STEPS)
    return max((s for s in range(1, most + 1) if (count - 1) % s == 0), default=1)
