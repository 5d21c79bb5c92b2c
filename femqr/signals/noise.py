"""Seeded noise on traces."""

from dataclasses import replace

import numpy as np

from femqr.errors import InputError
from femqr.problem import checks
from femqr.problem.measurements import Measurements
from femqr.problem.settings import NOISE_MODELS


def add_noise(
    data: Measurements, level: float, *, model: str = "multiplicative", seed: int = 0
) -> Measurements:
    """A noisy copy of the data, which depends on nothing but the arguments.

    "multiplicative" is the paper's: each sample times 1 + level r, with r uniform in [-1, 1].
    "gaussian" adds white noise whose deviation is `level` times the root mean square of the frame.
    """
    if not isinstance(data, Measurements):
        raise InputError(f"data must be Measurements(times, points, values), not {type(data)}")
    level = checks.number("the noise level", level, minimum=0)
    model = checks.choice("the noise model", model, NOISE_MODELS)
    random = np.random.default_rng(checks.integer("seed", seed, 0, 2**63 - 1))
    values = data.values
    if model == "multiplicative":
        return replace(data, values=values * (1 + level * random.uniform(-1, 1, values.shape)))
    typical = np.sqrt(np.mean(values**2, axis=(-2, -1), keepdims=True))
    return replace(data, values=values + level * typical * random.standard_normal(values.shape))
