"""What a reconstruction found, as plain arrays that are whole on every rank."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from femqr.geometry.piecewise import Piecewise
from femqr.problem.fields import Field
from femqr.problem.medium import Medium
from femqr.problem.scaling import Scaling


@dataclass(frozen=True, eq=False)
class Traces:
    """The samples that were used, in the user's units. Values are frames x sensors x samples."""

    times: np.ndarray
    points: np.ndarray
    measured: np.ndarray
    fitted: np.ndarray


@dataclass(frozen=True, eq=False)
class Solution:
    """Everything that is saved. Only `linear`'s mesh is in scaled units.

    `linear` has a function for each frame. `image` is those on the grid of `axes`, as frames x
    grid, with NaN outside the domain. If a prior ran, `sharpened` is its result on the same grid,
    continued with finite values outside. `has_frames` says whether the data had a frame axis.
    """

    scaling: Scaling
    medium: Medium
    wall: str
    linear: Piecewise
    axes: tuple[np.ndarray, ...]
    image: np.ndarray
    sharpened: np.ndarray | None
    truth: Field | None
    traces: Traces
    report: dict[str, Any]
    has_frames: bool
