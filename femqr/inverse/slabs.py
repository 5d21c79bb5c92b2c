"""An image shared out among the ranks."""

import math
from functools import cached_property

import numpy as np
from mpi4py import MPI

from femqr.inverse.pixels import Pixels
from femqr.runtime.parallel import share
from femqr.signals.exchange import Block, Exchange, shape_of
from femqr.signals.linear import Gather, dot


class Slabs:
    """Each rank has the block `of_image` of some `pixels`, and `of_cosines` of their series.

    The first is a slab across axis 0, and the second across axis 1. So the cosine transform along
    each axis is one rank's work, with one exchange between them. The methods take and give this
    rank's blocks, unless they say otherwise, and are collective.
    """

    def __init__(self, comm: MPI.Intracomm, pixels: Pixels) -> None:
        self.comm, self.pixels = comm, pixels
        self._whole = tuple(slice(0, count) for count in pixels.shape)
        self.of_image, self.of_cosines = self._slab(0), self._slab(1)
        self.gather = Gather(comm, pixels.shape[0])
        self._turn = Exchange.of_blocks(comm, self.of_image, self.of_cosines)

    def _slab(self, axis: int) -> Block:
        own = share(self.pixels.shape[axis], self.comm.size, self.comm.rank)
        return (*self._whole[:axis], own, *self._whole[axis + 1 :])

    def to_cosines(self, image: np.ndarray) -> np.ndarray:
        from scipy.fft import dct, dctn

        turned = self._turn(dctn(image, axes=range(1, image.ndim), norm="ortho"))
        return np.asarray(dct(turned, axis=0, norm="ortho", overwrite_x=True))

    def from_cosines(self, cosines: np.ndarray) -> np.ndarray:
        from scipy.fft import idct, idctn

        turned = self._turn.adjoint(idct(cosines, axis=0, norm="ortho"))
        return np.asarray(idctn(turned, axes=range(1, turned.ndim), norm="ortho", overwrite_x=True))

    def cosines_of(self, coarser: np.ndarray) -> np.ndarray:
        """For a whole image with coarser pixels over the same box."""
        scale = math.sqrt(self.pixels.count / coarser.size)
        known = scale * Pixels.to_cosines(coarser)[self.of_cosines]
        missing = np.subtract(shape_of(self.of_cosines), known.shape)
        return np.pad(known, [(0, count) for count in missing])

    def all_cosines(self, cosines: np.ndarray) -> np.ndarray:
        """The whole series, on every rank."""
        return self.gather(self._turn.adjoint(cosines))

    @cached_property
    def wave_numbers(self) -> np.ndarray:
        return self.pixels.wave_numbers_in(self.of_cosines)

    def blurred(self, image: np.ndarray, width: float) -> np.ndarray:
        """By a Gaussian with that deviation, mirrored at the sides of the box."""
        gains = np.exp(np.float32(-(width**2) / 2) * self.wave_numbers**2)
        return self.from_cosines(gains * self.to_cosines(image))

    def white_noise(self) -> np.ndarray:
        """An image of it that is the same on any number of ranks."""
        random, own = np.random.default_rng(0), self.of_image[0]
        noise = np.empty(shape_of(self.of_image), np.float32)
        for index in range(own.stop):
            plane = random.normal(size=noise.shape[1:])
            if index >= own.start:
                noise[index - own.start] = plane
        return noise

    def dot(self, first: np.ndarray, second: np.ndarray) -> float:
        """Over all ranks, summed in double precision."""
        return float(self.comm.allreduce(dot(first, second)))
