"""A case on [-1, 1]^2 in finite differences, for both baselines."""

import json

import numpy as np
from processes import peak_gb
from scipy import sparse

import femqr
from femqr.problem.fields import Field, Places, evaluate


class Square:
    """`count` x `count` nodes. Outside the wall the grid is mirrored."""

    def __init__(self, path: str, count: int) -> None:
        case = femqr.load_case(path, simulation=False)
        assert case.data is not None
        assert case.source is not None
        self.data, self.wall, self.count, self.step = (
            case.data,
            case.domain.wall,
            count,
            2 / (count - 1),
        )
        self._points = np.indices((count, count)).reshape(2, -1).T * self.step - 1
        self.interior = abs(self._points).max(axis=1) < 1 - self.step / 2
        self.squared_slowness = self._sample(case.medium.sound_speed) ** -2
        self.damping, self._truth = self._sample(case.medium.damping), self._sample(case.source)

        mirrored = abs(np.arange(-1, count + 1))
        padded = sparse.eye_array(count, format="csr")[
            np.minimum(mirrored, 2 * count - 2 - mirrored)
        ]
        behind, here, ahead = padded[:-2], padded[1:-1], padded[2:]
        slope, bend = (ahead - behind) / (2 * self.step), (ahead - 2 * here + behind) / self.step**2
        self.laplace = sparse.kron(bend, here) + sparse.kron(here, bend)
        self.gradient = [sparse.kron(slope, here), sparse.kron(here, slope)]
        self.elliptic = self.laplace + sparse.diags_array(self._sample(case.medium.potential))
        for component, derivative in zip(case.medium.drift, self.gradient, strict=False):
            self.elliptic += sparse.diags_array(self._sample(component)) @ derivative

    def values(self, points: np.ndarray) -> sparse.csr_array:
        """Bilinear interpolation."""
        position = (points + 1) / self.step
        corner = np.clip(position.astype(int), 0, self.count - 2)
        steps, part = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]), position - corner
        weights = np.where(steps, part[:, None], 1 - part[:, None]).prod(axis=2)
        columns = (corner[:, None] + steps) @ [self.count, 1]
        csr = (weights.ravel(), columns.ravel(), 4 * np.arange(len(points) + 1))
        return sparse.csr_array(csr, shape=(len(points), self.count**2))

    def fluxes(self, points: np.ndarray) -> sparse.csr_array:
        """The outward derivative at points of the wall, to second order."""
        inwards = -self.step * np.sign(points) * np.eye(2)[abs(points).argmax(axis=1)]
        layers = [self.values(points + depth * inwards) for depth in range(3)]
        return (3 * layers[0] - 4 * layers[1] + layers[2]) / (2 * self.step)

    def error(self, source: np.ndarray) -> float:
        return float(np.linalg.norm(source - self._truth) / np.linalg.norm(self._truth))

    def _sample(self, field: Field) -> np.ndarray:
        bounds = self._points[[0, -1]]
        return evaluate("field", field, Places(self._points, np.zeros(1), {}, bounds))


def print_result(**figures: float) -> None:
    print(json.dumps(figures | {"peak_memory_gb": peak_gb()}))
