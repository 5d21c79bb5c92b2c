"""What the recorder multiplied the traces by, along time."""

from typing import Any

import numpy as np

from femqr.errors import InputError
from femqr.io.reading import naming, opening
from femqr.io.references import file_and_variable, names_file, read_numbers
from femqr.io.tables.sequences import rises
from femqr.problem import checks
from femqr.problem.expression import Expression

_NAMES = ("gain", "time_gain_compensation", "tgc")


def read_gain(given: Any, times: np.ndarray, samples: int) -> np.ndarray:
    """The gain at the first `times` of so many samples. It is NaN where it is not known."""
    if isinstance(given, str):
        return Expression("gain", given, ["t"])(times)
    if not names_file(given):
        return _at(times, checks.real_array("gain", given), samples)
    with naming("gain"):
        file, variable = file_and_variable(given)
        with opening(file) as path:
            return _at(times, read_numbers(path, variable, _NAMES, "a gain"), samples)


def _at(times: np.ndarray, numbers: np.ndarray, samples: int) -> np.ndarray:
    if numbers.shape in ((), (samples,)):
        return np.broadcast_to(numbers, samples)[: len(times)].astype(float)
    for pairs in (numbers, numbers.T):
        if pairs.ndim == 2 and pairs.shape[1] == 2 and len(pairs) > 1 and rises(pairs[:, 0]):
            slack = times[1] - times[0]  # for times that were rounded
            is_known = (pairs[0, 0] - slack < times) & (times < pairs[-1, 0] + slack)
            return np.where(is_known, np.interp(times, pairs[:, 0], pairs[:, 1]), np.nan)
    raise InputError(
        f"the gain has shape {numbers.shape}; give a factor for each of the file's {samples} "
        "samples, or two columns: rising times in the case's unit, and the factors"
    )
