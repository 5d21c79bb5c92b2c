"""An operator whose sound speed can be changed, with the gradient in that change."""

from abc import ABC, abstractmethod

import numpy as np

LARGEST_CHANGE = 0.08  # of the speed's logarithm, that an operator takes without being rebuilt


class SpeedVariation(ABC):
    """Collective. `points` are the scaled places at which this rank needs the change."""

    points: np.ndarray

    @abstractmethod
    def set(self, change: np.ndarray) -> None:
        """Give the operator its model's speed times exp(`change`)."""

    @abstractmethod
    def gradients(self, image: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of weights . (A image): in the image, and this rank's part of that in the change.

        The operator's last product must have been with that very image.
        """
