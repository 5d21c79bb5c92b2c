"""Where the sensors are, and what they record."""

from dataclasses import dataclass, field

import numpy as np

from femqr.signals.response import SensorResponse


@dataclass(frozen=True, eq=False)
class Sensors:
    """Sensors at scaled `points`, which all have one `response`.

    `flux` marks those that record the normal derivative in place of the pressure. `unit` (sensors
    x 1) takes their scaled values back to the user's units.
    """

    points: np.ndarray
    flux: np.ndarray
    unit: np.ndarray
    response: SensorResponse = field(default_factory=SensorResponse)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, kept: np.ndarray) -> "Sensors":
        return Sensors(self.points[kept], self.flux[kept], self.unit[kept], self.response)

    @property
    def record_flux(self) -> bool:
        """Whether most of them do."""
        return bool(np.mean(self.flux) > 0.5)
