"""How the sensors turn pressure into traces."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from femqr.errors import InputError
from femqr.problem import checks
from femqr.problem.keys import described

SPREADINGS = ("cylindrical", "spherical")
_EXAMPLES = '{ center = 2.5, bandwidth = 1.2 } or { file = "response.csv", origin = 0 }'
_WIDEST = 10.0  # a larger bandwidth is surely in per cent, or in units of frequency


@dataclass(frozen=True, eq=False)
class PassBand:
    """A zero-phase Gaussian response: 1 at `center`, and 1/2 at center (1 +- bandwidth / 2)."""

    center: float
    bandwidth: float

    def __post_init__(self) -> None:
        center = checks.positive("center", self.center)
        bandwidth = checks.positive("bandwidth", self.bandwidth)
        if bandwidth > _WIDEST:
            raise InputError(
                f"bandwidth is a share of center, so {bandwidth:g} is too large; for 80%, write 0.8"
            )
        checks.store(self, center=center, bandwidth=bandwidth)


@dataclass(frozen=True, eq=False)
class ImpulseResponse:
    """A response as `taps` at the data's sample rate. Tap number `origin` has no delay."""

    taps: np.ndarray
    origin: int

    def __post_init__(self) -> None:
        taps = checks.real_array("taps", self.taps)
        if taps.ndim != 1 or not taps.any():
            found = f"has shape {taps.shape}" if taps.ndim != 1 else "is empty or all zero"
            raise InputError(f"{found}; give one list of the sensor's samples after an impulse")
        origin = checks.integer("origin (counted from 0)", self.origin, 0, len(taps) - 1)
        checks.store(self, taps=taps, origin=origin)


type Response = PassBand | ImpulseResponse
type GivenResponse = Response | Mapping[str, Any] | None


def check_response(given: object) -> Response | None:
    """The response that a table of keys describes."""
    if given is None or isinstance(given, PassBand | ImpulseResponse):
        return given
    if isinstance(given, Mapping) and "file" in given:
        raise InputError(
            "response names a file, which only a case file and read_measurements open; "
            'give its numbers as {"taps": ..., "origin": ...}'
        )
    if isinstance(given, Mapping) and given.keys() & {"taps", "origin"}:
        return described("response", ImpulseResponse, given, _EXAMPLES)
    return described("response", PassBand, given, _EXAMPLES)
