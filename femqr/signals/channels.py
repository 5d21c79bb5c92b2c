"""The delays of a recorder's channels."""

from dataclasses import dataclass

import numpy as np

from femqr.errors import InputError
from femqr.signals.linear import LinearMap
from femqr.signals.times import spacing

_LONGEST = 0.25  # of the record


@dataclass(frozen=True, eq=False)
class Delay(LinearMap):
    """Makes each trace (... x sensors x samples) later by its own number of `steps`.

    A trace is mirrored at its ends, so that no jump rings there.
    """

    steps: np.ndarray

    @classmethod
    def of(cls, delays: np.ndarray, times: np.ndarray) -> "Delay":
        """For a record at these times."""
        step, is_even = spacing(times)
        if delays.any() and not is_even:
            raise InputError("the channels' delays need evenly spaced times; resample the traces")
        if (longest := abs(delays).max()) > _LONGEST * np.ptp(times):
            raise InputError(
                f"a channel's delay is {longest:.4g}, but the record lasts only "
                f"{np.ptp(times):.4g}; give the delays in its unit of time"
            )
        return cls(delays / step)

    def forward(self, given: np.ndarray) -> np.ndarray:
        if not self.steps.any():
            return given
        mirrored = np.concatenate([given, given[..., ::-1]], axis=-1)
        return _rolled(mirrored, self.steps)[..., : given.shape[-1]]

    def adjoint(self, given: np.ndarray) -> np.ndarray:
        if not self.steps.any():
            return given
        padded = np.concatenate([given, 0 * given], axis=-1)
        first, second = np.split(_rolled(padded, -self.steps), 2, axis=-1)
        return first + second[..., ::-1]


def _rolled(values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    count = values.shape[-1]
    turns = np.exp(-2j * np.pi * np.outer(steps, np.fft.rfftfreq(count)))
    return np.fft.irfft(np.fft.rfft(values) * turns, count)
