"""The image without negative values that is nearest to a linear one."""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from femqr.inverse.prior import BlurredImages
from femqr.priors.from_image.bands import Bands, transfer
from femqr.priors.from_image.lattice import Lattice
from femqr.runtime.parallel import share, shared_errors

_BEYOND_BAND = 0.03  # the weight of a change there, which the traces do not see
_STEPS = 50


def nearest_nonnegative(comm: MPI.Intracomm, blurred: BlurredImages) -> np.ndarray:
    """Collective: the images, continued outside. The ranks share the frames.

    Clipping would add to the long waves, which the traces fix. So those count most in the distance.
    """
    slowness, inside = blurred.slowness(), np.isfinite(blurred.values[0])
    images = np.nan_to_num(blurred.values[share(len(blurred.values), comm.size, comm.rank)])
    with shared_errors(comm):
        if len(images) and inside.any():
            lattice = Lattice(inside, blurred.cutoff * blurred.spacing)
            in_band = Bands(lattice, slowness).metric(lambda kappa: transfer(kappa) ** 2)
            for image in images:
                height = abs(image).max() or 1
                found = _nearest((image / height).astype(np.float32), in_band)
                image[:] = height * lattice.continued(found.astype(float))
    return np.concatenate(comm.allgather(images))


def _nearest(linear: np.ndarray, in_band: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """By Nesterov's projected gradients."""
    found = ahead = np.maximum(linear, 0)
    momentum = (1 - _BEYOND_BAND**0.5) / (1 + _BEYOND_BAND**0.5)
    for _ in range(_STEPS):
        change = ahead - linear
        slope = _BEYOND_BAND * change + (1 - _BEYOND_BAND) * in_band(change)
        last, found = found, np.maximum(ahead - slope, 0)
        ahead = found + momentum * (found - last)
    return found
