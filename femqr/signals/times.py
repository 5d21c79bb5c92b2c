"""The spacing of a record's times."""

import numpy as np

_UNEVEN = 0.25  # of a step: how far rounded times may lie from even ones


def spacing(times: np.ndarray) -> tuple[float, bool]:
    """The mean step, and whether the times are evenly spaced but for rounding."""
    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    return float(step), bool(abs(times - even).max() <= _UNEVEN * step)
