"""What the sensors read at each step, and the traces that follow from it."""

import math

import numpy as np

from femqr.geometry.locate import Located
from femqr.simulation.implicit.algebra import Factors, multiply
from femqr.simulation.implicit.equation import ImplicitEquation

STOP_BAND = 1.4  # the low-pass filter stops frequencies from this many times its cut-off
_KAISER_SHAPE, _KAISER_WIDTH = 7.86, 15.8  # for a ripple of 1e-4
SPLINE_DEGREE = 5


def filter_reach(cutoff: float) -> float:
    """How far in time the low-pass filter looks ahead."""
    return _KAISER_WIDTH / ((STOP_BAND - 1) * cutoff)


class Recorder:
    """Collective: records u at the sensors or, with `flux`, its outward normal derivative.

    That derivative g is the one that balances the equation on the wall's unknowns,
    int_wall g v = M u'' + C u' + K u, which is more accurate than the gradient of u.
    """

    def __init__(self, equation: ImplicitEquation, sensors: Located, flux: bool) -> None:
        self._comm, self._count, self._flux = equation.space.comm, len(sensors.cells), flux
        self._values, self._local = equation.space.observation(sensors)
        self._readings: list[list[np.ndarray]] = []
        if not flux:
            self._values = equation.block(self._values, np.arange(len(self._local)), equation.free)
        else:
            self._values = equation.block(self._values, np.arange(len(self._local)), equation.wall)
            self._rows = equation.wall_rows()
            self._wall = Factors([(1.0, equation.wall_mass())], symmetric=True)

    def record(self, state: np.ndarray) -> None:
        """Keep a reading: a part of the trace and, for a flux, the time integral of the rest."""
        u, v = state[:2]
        fields = [u]
        if self._flux:
            mass, damping, stiffness = self._rows
            loads = multiply(stiffness, u) + multiply(damping, v), multiply(mass, v)
            fields = [self._wall.solve(load) for load in loads]
        self._readings.append([multiply(self._values, field) for field in fields])

    def traces(self, step: float, times: np.ndarray, cutoff: float) -> np.ndarray:
        """Sensors x times on every rank, without what lies above the angular frequency `cutoff`."""
        from scipy.interpolate import make_interp_spline

        whole = np.empty((self._count, len(times)))
        local = np.empty((len(times), 0))
        if len(self._local):
            readings: np.ndarray = np.array(self._readings)
            steps = step * np.arange(len(readings))
            series = readings[:, 0]
            if self._flux:
                series += make_interp_spline(steps, readings[:, 1], SPLINE_DEGREE)(steps, 1)
            local = make_interp_spline(steps, low_pass(series, step, cutoff), SPLINE_DEGREE)(times)
        for sensors, part in self._comm.allgather((self._local, local)):
            whole[sensors] = part.T
        return whole


def low_pass(series: np.ndarray, step: float, cutoff: float) -> np.ndarray:
    """Steps x sensors under a windowed sinc. A wave that starts at rest is even about time 0."""
    middle = cutoff * (1 + STOP_BAND) / 2
    if middle * step >= np.pi:
        return series
    reach = math.ceil(filter_reach(cutoff) / step)
    kernel = np.sinc(middle * step / np.pi * np.arange(-reach, reach + 1))
    kernel *= np.kaiser(len(kernel), _KAISER_SHAPE)
    padded = np.pad(series, ((reach, reach), (0, 0)), mode="reflect")
    response = np.fft.rfft(kernel / kernel.sum(), len(padded))[:, None]
    return np.fft.irfft(np.fft.rfft(padded, axis=0) * response, len(padded), axis=0)[2 * reach :]
