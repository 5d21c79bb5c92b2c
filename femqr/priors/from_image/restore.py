"""The total-variation prior: from linear images to sharp ones. docs/priors.md has the method."""

import numpy as np
from mpi4py import MPI

from femqr.inverse.prior import BlurredImages
from femqr.priors.from_image.bands import Bands, transfer
from femqr.priors.from_image.edge_test import EdgeTest
from femqr.priors.from_image.lattice import Lattice, along
from femqr.runtime.parallel import share, shared_errors

_WEIGHT = (0.025, 0.25)  # for an image of height 1: a constant, and a multiple of the noise
_PASSES = (2, 3)  # that restore the heights: as a rule, and once the blur is corrected
_MOST_RETRIALS = 3
_NARROWING = 0.86  # of the band, at most, from one trial to the next
_FULL_CONTRAST, _HINT = 0.85, 0.1  # a retrial needs less contrast, and more correlation
_FAIR_CONTRAST, _PROOF = 0.65, 0.4  # it replaces the first trial only if it has more of both
_FINE_ENOUGH = 0.2  # radians a step; an axis that is sampled finer is thinned
_FEWEST_STEPS = 8  # that thinning leaves on an axis


def restore(
    comm: MPI.Intracomm, blurred: BlurredImages, nonnegative: bool, is_corrected: bool = False
) -> np.ndarray:
    """Collective: the images regularised, and continued outside. The ranks share the frames.

    If their blur `is_corrected` to the `assumed_blur`, the fit may follow them further.
    """
    images, noise, slowness = blurred.values, blurred.noise, blurred.slowness()
    local = share(len(images), comm.size, comm.rank)
    found = np.zeros(images[local].shape)
    with shared_errors(comm):
        inside = np.isfinite(images[0])
        if len(found) and inside.any():
            grids = _Grids(Lattice(inside, blurred.cutoff * blurred.spacing), slowness)
            for result, image, level in zip(found, images[local], noise[local], strict=True):
                weight = _WEIGHT[0] + _WEIGHT[1] * level
                result[:] = grids.restored(image, weight, nonnegative, _PASSES[is_corrected])
    return np.concatenate(comm.allgather(found))


def assumed_blur(sharp: BlurredImages, inside: np.ndarray) -> np.ndarray:
    """Collective: the linear images that `restore` expects of these sources."""
    bands = Bands(Lattice(inside, sharp.cutoff * sharp.spacing), sharp.slowness())
    return np.array([bands.filtered(image, transfer) for image in sharp.values])


class _Grids:
    """The images' lattice, and the thinned one on which edges are sought."""

    def __init__(self, whole: Lattice, slowness: np.ndarray) -> None:
        shape = whole.inside.shape
        strides = [_stride(n, step) for n, step in zip(shape, whole.spacing, strict=True)]
        self._kept = tuple(slice(None, None, stride) for stride in strides)
        if not whole.inside[self._kept].any():
            strides, self._kept = [1] * len(shape), ()
        self._whole, self._slowness = whole, slowness[self._kept]
        self._thinned = Lattice(whole.inside[self._kept], whole.spacing * strides)
        self._hats = [
            np.maximum(1 - abs(np.arange(n)[:, None] - np.arange(0, n, stride)) / stride, 0)
            for n, stride in zip(shape, strides, strict=True)
        ]

    def restored(
        self, image: np.ndarray, weight: float, nonnegative: bool, passes: int
    ) -> np.ndarray:
        image = self._whole.continued(image)
        height = abs(image).max()
        if height == 0:
            return image
        linear = self._thinned.continued(image[self._kept]) / height
        change = self._best_trial(linear, weight, nonnegative).blended(passes) - linear
        image = self._whole.continued(image + height * along(self._hats, change))
        return np.maximum(image, 0) if nonnegative else image

    def _best_trial(self, linear: np.ndarray, weight: float, nonnegative: bool) -> EdgeTest:
        """Data may fill less than the band: narrow it until edges have their full contrast."""
        inside, spacing = self._thinned.inside, self._thinned.spacing
        first = trial = EdgeTest(self._thinned, self._slowness, linear, weight, nonnegative)
        for _ in range(_MOST_RETRIALS):
            if trial.contrast > _FULL_CONTRAST or trial.correlation < _HINT:
                break
            spacing = spacing * max(trial.contrast**0.25, _NARROWING)
            trial = EdgeTest(Lattice(inside, spacing), self._slowness, linear, weight, nonnegative)
        return trial if trial.correlation > _PROOF and trial.contrast > _FAIR_CONTRAST else first


def _stride(count: int, step: float) -> int:
    most = min(int(_FINE_ENOUGH / step), (count - 1) // _FEWEST_STEPS)
    return max((s for s in range(1, most + 1) if (count - 1) % s == 0), default=1)
