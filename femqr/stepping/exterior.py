"""Sensors in uniform water far from the region, whose traces follow by Kirchhoff's integral.

Outside a closed surface the wave's spectrum is  int u dG/dn - G du/dn,  for Green's function G. So
the water between the region and the sensors needs no mesh.
"""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from femqr.meshing.model import Model
from femqr.native.kernels import call
from femqr.signals.homogeneous import HomogeneousMedium

_POINTS_A_WAVELENGTH = 3.2  # on the surface, for Gauss's rule
_BINS_A_WAVELENGTH = 48  # of the table of G, whose nearest entry is then right to 4% at the top


def box_surface(corners: np.ndarray, wave_number: float) -> tuple[np.ndarray, np.ndarray]:
    """Points on the sides of a box, and their outward normals times the area of each."""
    widths, points, normals = np.ptp(corners, axis=0), [], []
    counts = np.ceil(_POINTS_A_WAVELENGTH * wave_number * widths / (2 * math.pi)).astype(int) + 4
    rules = [np.polynomial.legendre.leggauss(count) for count in counts]
    for axis, side in product(range(len(widths)), (-1.0, 1.0)):
        face = [
            (np.array([side]), np.array([2 / widths[axis]])) if a == axis else rule
            for a, rule in enumerate(rules)
        ]
        places, weights = (
            np.stack(np.meshgrid(*part, indexing="ij"), axis=-1).reshape(-1, len(widths))
            for part in zip(*face, strict=True)
        )
        points.append(corners.mean(axis=0) + places * widths / 2)
        normals.append(
            (weights * widths / 2).prod(axis=1, keepdims=True) * side * np.eye(len(widths))[axis]
        )
    return np.concatenate(points), np.concatenate(normals)


class Exterior:
    """A linear map from the spectra at some `points` of the surface to those at the sensors.

    Each point has two spectra: of the derivative along its `normal`, and of the wave itself. A
    sensor is a row of `nodes`, and takes their mean with the `weights`.
    """

    def __init__(
        self,
        model: Model,
        points: np.ndarray,
        normals: np.ndarray,
        nodes: np.ndarray,
        weights: np.ndarray,
        frequencies: np.ndarray,
    ) -> None:
        sensors, self._weights = nodes.reshape(-1, model.dimension), weights.astype(np.float32)
        edge = model.coefficients_beyond(sensors[:1])
        homogeneous = HomogeneousMedium.of(
            model.medium, model.scaling, model.dimension == 3, edge.absorption[0]
        )
        homogeneous = replace(
            homogeneous, slowness=math.sqrt(edge.squared_slowness[0]), damping=edge.damping[0]
        )
        step = 2 * math.pi / (homogeneous.slowness * frequencies[-1]) / _BINS_A_WAVELENGTH
        self._bins = np.empty((len(sensors), len(points)), np.int32)
        self._cosines = np.empty(self._bins.shape, np.float32)
        for row, sensor in enumerate(sensors):
            distances = np.linalg.norm(points - sensor, axis=1)
            self._bins[row] = np.rint(distances / step)
            self._cosines[row] = ((points - sensor) * normals).sum(axis=1) / distances
        used, numbers = np.unique(self._bins, return_inverse=True)
        self._bins[:] = numbers.reshape(self._bins.shape)
        source = 1j * homogeneous.wave_numbers(frequencies) ** 2 / frequencies
        inner, outer = (
            homogeneous.spectra(frequencies, step * (used + shift)) / source.astype(np.complex64)
            for shift in (-0.25, 0.25)
        )
        self._table = _planar(
            np.stack([-(inner + outer) / 2, (outer - inner) * (2 / step)], axis=1)
        )

    def forward(self, surface: np.ndarray) -> np.ndarray:
        """From (points x 2) x frequencies to sensors x frequencies."""
        received = np.zeros((len(self._bins), 2, surface.shape[-1]), np.float32)
        self._radiate(False, _planar(surface), received)
        spectra = received[:, 0] + 1j * received[:, 1]
        return self._weights @ spectra.reshape(-1, len(self._weights), surface.shape[-1])

    def adjoint(self, received: np.ndarray) -> np.ndarray:
        surface = np.zeros((2 * self._bins.shape[1], 2, received.shape[-1]), np.float32)
        at_nodes = self._weights[:, None] * received[:, None]
        self._radiate(True, surface, _planar(at_nodes.reshape(-1, received.shape[-1])))
        return surface[:, 0] + 1j * surface[:, 1]

    def _radiate(self, transposed: bool, surface: np.ndarray, received: np.ndarray) -> None:
        sizes = *self._bins.shape, received.shape[-1]
        call(
            "radiate", transposed, *sizes, self._bins, self._cosines, self._table, surface, received
        )


def _planar(spectra: np.ndarray) -> np.ndarray:
    return np.stack([spectra.real, spectra.imag], axis=-2).astype(np.float32, copy=False)
