"""The priors, by the words of a case."""

import numpy as np
from mpi4py import MPI

from femqr.inverse.prior import BlurredImages, Prior
from femqr.priors.from_image.nonnegative import nearest_nonnegative
from femqr.priors.from_image.restore import restore
from femqr.priors.from_traces import ProximalPrior
from femqr.problem.settings import Method


class NonNegative(ProximalPrior):
    """No value is below zero."""

    def restore(self, comm: MPI.Intracomm, images: BlurredImages) -> np.ndarray:
        return nearest_nonnegative(comm, images)


class TotalVariation(ProximalPrior):
    """Flat regions with sharp borders."""

    has_tv = True

    def restore(self, comm: MPI.Intracomm, images: BlurredImages) -> np.ndarray:
        return restore(comm, images, self.method.nonnegative)


_PRIORS: dict[str, type[ProximalPrior]] = {"none": NonNegative, "tv": TotalVariation}


def choose_prior(name: str, method: Method) -> Prior | None:
    """None if the linear image is all that is wanted."""
    return _PRIORS[name](method) if name != "none" or method.nonnegative else None
