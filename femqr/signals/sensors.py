"""Where the sensors are, and what they record."""

from dataclasses import dataclass, field

import numpy as np

from femqr.signals.faces import Faces
from femqr.signals.response import SensorResponse


@dataclass(frozen=True, eq=False)
class Sensors:
    """Sensors at scaled `points`, which all have one `response`.

    `flux` marks those that record the normal derivative in place of the pressure. `unit` (sensors
    x 1) takes their scaled values back to the user's units. Without `faces`, they are points.
    """

    points: np.ndarray
    flux: np.ndarray
    unit: np.ndarray
    response: SensorResponse = field(default_factory=SensorResponse)
    faces: Faces | None = None

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, kept: np.ndarray | slice) -> "Sensors":
        faces = self.faces and self.faces[kept]
        return Sensors(self.points[kept], self.flux[kept], self.unit[kept], self.response, faces)

    @property
    def radius(self) -> float:
        """How far a sensor reaches from its point."""
        return self.faces.radius if self.faces else 0.0

    def nodes(self, wave_number: float) -> tuple[np.ndarray, np.ndarray]:
        """Sensors x nodes x dimension, and the nodes' weights in the mean of a wave over a face."""
        if self.faces is None:
            return self.points[:, None], np.ones(1)
        nodes, weights = self.faces.rule(wave_number)
        return self.points[:, None] + nodes @ self.faces.halves, weights

    @property
    def record_flux(self) -> bool:
        """Whether most of them do."""
        return bool(np.mean(self.flux) > 0.5)
