"""How the channels of a recorder differ from each other."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from femqr.errors import InputError
from femqr.problem import checks
from femqr.problem.keys import described

_EXAMPLE = "{ gains = [1.1, 0.9, ...], delays = [0.01, -0.02, ...] }"


@dataclass(frozen=True, kw_only=True, eq=False)
class Channels:
    """Each sensor's trace is so many times too large, and so much too late.

    Either list may be left out. A gain of 0 marks a dead channel.
    """

    gains: np.ndarray = None  # type: ignore[assignment]
    delays: np.ndarray = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        given = {name: getattr(self, name) for name in ("gains", "delays")}
        lists = {name: checks.real_array(name, x) for name, x in given.items() if x is not None}
        shapes = {array.shape for array in lists.values()}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 1:
            raise InputError("needs gains or delays, as lists with one number for each sensor")
        checks.store(self, **({"gains": np.ones(shape), "delays": np.zeros(shape)} | lists))
        if not self.gains.any():
            raise InputError("has only gains of 0, so that no channel is left")

    def check_against(self, points: np.ndarray) -> None:
        """Refuse lists that are not those of the sensors at these points."""
        if len(self.gains) != len(points):
            raise InputError(
                f"channels lists {len(self.gains)} gains and delays, but there are {len(points)} "
                "sensors; give one of either for each sensor"
            )

    def as_lists(self) -> dict[str, list[float]]:
        return {"gains": self.gains.tolist(), "delays": self.delays.tolist()}

    def of_sensors(self, kept: np.ndarray) -> "Channels":
        """Those of some sensors."""
        return Channels(gains=self.gains[kept], delays=self.delays[kept])


type GivenChannels = Channels | Mapping[str, Any] | None


def check_channels(given: object) -> Channels | None:
    """The channels that a table of keys describes."""
    return None if given is None else described("channels", Channels, given, _EXAMPLE)
