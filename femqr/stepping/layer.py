"""The stiffness within a perfectly matched layer.

The layer stretches axis i by S_i = 1 + rate_i / s, where s is d/dt. The derivatives along that axis
then act on the wave times (the other S) / S_i, which is a filter in time:

    (s + zero) / (s + pole) * (s + third) / s

So the wave is filtered at the nodes, and the cells act on that as on any wave. Most have only one
rate, and then two of their three axes share a filter.
"""

import numpy as np

from femqr.native.kernels import aligned_zeros, bound
from femqr.problem.scaling import Coefficients
from femqr.stepping.cells import Cells, Sampler
from femqr.stepping.kernels import CellKernels, frames_of, sparse_action
from femqr.stepping.terms import Force, Term


class MatchedLayer(Term):
    """Its own wave has a value for each filter at each node that needs it.

    Where three layers meet, the mass has a term in 1 / s too, whose filter is a plain integral.
    """

    def __init__(self, cells: Cells, medium: Coefficients, sample: Sampler) -> None:
        chosen, density = cells.in_layer, medium.density.mean(axis=1)
        self._element, count = cells.nodes.element, cells.nodes.count
        rates, numbers = cells.rates[chosen], cells.nodes.of_cells[chosen]
        axes, rates = rates.shape[1], np.pad(rates, ((0, 0), (0, 3 - rates.shape[1])))
        rolled = np.stack([np.roll(rates, -axis, axis=1) for axis in range(axes)], axis=1)
        rolled[..., 1:] = -np.sort(-rolled[..., 1:])
        filters, kinds = np.unique(rolled.reshape(-1, 3), axis=0, return_inverse=True)

        # A cell counts once for each of its filters, with the metric of the axes that have it.
        pairs = np.c_[kinds.ravel(), np.arange(len(rates)).repeat(axes)]
        pairs, merged = np.unique(pairs, axis=0, return_inverse=True)
        metrics = cells.metrics(chosen, density).swapaxes(1, 2)
        self._metrics = np.zeros((len(pairs), metrics.shape[2]))
        np.add.at(self._metrics, merged.ravel(), metrics.reshape(-1, metrics.shape[2]))
        keys, places = np.unique(count * pairs[:, :1] + numbers[pairs[:, 1]], return_inverse=True)
        self._numbers = places.reshape(len(pairs), numbers.shape[1]).astype(np.int32)

        masses = cells.volumes[chosen] * (medium.squared_slowness / medium.density)[chosen]
        weights = np.bincount(
            numbers.ravel(), (masses * rates.prod(axis=1)[:, None]).ravel(), count
        )
        corners = np.flatnonzero(weights)
        self._nodes = np.r_[keys % count, corners].astype(np.int32)
        starts = np.searchsorted(keys, count * np.arange(len(filters) + 1))
        self._starts = np.r_[starts, len(self._nodes)].astype(np.int32)
        self._filters, self._corners = filters, weights[corners]

    def force(self, u: np.ndarray, force: np.ndarray, step: float) -> Force:
        from scipy.sparse import coo_array

        if not (count := len(self._nodes)):
            return Force([], [])
        pole, zero, third = self._filters.T * step / 2
        numbers = np.c_[1 / (1 + pole), zero - pole, np.ones(len(pole)), third]
        numbers = np.r_[numbers, [[1, 0, 0, 1]]].astype(np.float32)  # the plain integral
        filtered, own = (aligned_zeros(count, *u.shape[1:]) for _ in range(2))
        frames, memory = frames_of(u), aligned_zeros(2, *filtered.shape)
        corners = np.arange(self._starts[-2], count)
        mass = coo_array((self._corners * step / 2, (corners, corners)), (count, count))
        filters = len(numbers), self._starts, self._nodes, numbers
        actions = [
            bound("filter_wave", frames, *filters, *memory, u, filtered),
            *CellKernels(self._element, filtered, own).straight(self._numbers, self._metrics),
            sparse_action(mass, filtered, own),
            bound("hand_back", frames, count, self._nodes, own, force),
        ]
        return Force(actions, actions, memory)
