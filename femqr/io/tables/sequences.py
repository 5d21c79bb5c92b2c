"""Runs of numbers that count or measure along an axis, and so are no data."""

import numpy as np

_UNEVEN = 0.01  # of a step: how far rounded numbers may lie from even ones


def counts_up(numbers: np.ndarray) -> bool:
    """Whether these are consecutive whole numbers."""
    return len(numbers) > 0 and numbers[0] % 1 == 0 and bool((np.diff(numbers) == 1).all())


def is_index(numbers: np.ndarray) -> bool:
    """Whether the numbers count up from 0 or from 1."""
    return counts_up(numbers) and numbers[0] in (0, 1)


def is_shuffled(numbers: np.ndarray) -> bool:
    """Whether these are consecutive whole numbers in another order."""
    return counts_up(np.sort(numbers)) and not counts_up(numbers)


def rises(numbers: np.ndarray) -> bool:
    return bool((numbers[1:] > numbers[:-1]).all())


def is_even(numbers: np.ndarray) -> bool:
    """Whether the numbers rise or fall in equal steps."""
    if len(numbers) < 2:
        return False
    even, step = np.linspace(numbers[0], numbers[-1], len(numbers), retstep=True)
    return bool(abs(numbers - even).max() < _UNEVEN * abs(step))
