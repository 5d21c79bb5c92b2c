"""Power-law absorption as a few relaxation processes, which need no history."""

from dataclasses import dataclass

import numpy as np

from femqr.signals.homogeneous import HomogeneousMedium

_RATES = (0.02, 0.1, 0.45, 2.0)  # of the processes, in units of the band's top
_FASTEST = (12.0, 6.0, 3.0, 1.0)  # one more: the first of these that leaves the nodes enough mass
_LIGHTEST = -0.7  # `mass`, at which the shortest waves are twice as fast
_LOWEST = 0.02  # of the band's top: the fit starts there
_FITTED = 200  # frequencies


@dataclass(frozen=True, eq=False)
class Relaxation:
    """Absorption adds  absorbing (mass u'' + damping u' + sum strength m)  to the equation.

    Each process has a memory m, with  m' + rate m = u''.
    """

    mass: float
    damping: float
    strengths: np.ndarray
    rates: np.ndarray


def fit_relaxation(homogeneous: HomogeneousMedium, cutoff: float, step: float) -> Relaxation:
    """The processes that give the water's absorption and dispersion up to the frequency `cutoff`.

    They are fitted as time steps of length `step` render them. None of them can add energy.
    """
    if homogeneous.absorption is None:
        return Relaxation(0.0, 0.0, np.zeros(0), np.zeros(0))
    ladders = [cutoff * np.array([*_RATES, fastest]) for fastest in _FASTEST]
    stable = (r for r in ladders if _fitted(homogeneous, cutoff, 0.0, r).mass > _LIGHTEST)
    return _fitted(homogeneous, cutoff, step, next(stable, ladders[-1]))


def _fitted(
    homogeneous: HomogeneousMedium, cutoff: float, step: float, rates: np.ndarray
) -> Relaxation:
    from scipy.optimize import nnls

    w = np.geomspace(_LOWEST * cutoff, cutoff, _FITTED)
    wanted = w**2 - HomogeneousMedium(False, absorption=homogeneous.absorption).wave_numbers(w) ** 2
    s, mean = 1j * w[:, None], np.sqrt(1 - (w[:, None] * step / 2) ** 2)
    terms = np.hstack([s**2, -(s**2), mean * s, mean * s**2 / (s + mean * rates)])
    weights = 1 / np.sqrt(w * abs(wanted.imag) * abs(wanted.imag).max() / cutoff)
    matrix, goal = terms * weights[:, None], wanted * weights
    sizes = np.linalg.norm(matrix, axis=0)
    real, target = np.vstack([matrix.real, matrix.imag]), np.r_[goal.real, goal.imag]
    parts = nnls(real / sizes, target, maxiter=1000)[0] / sizes
    used = parts[3:] > 0
    return Relaxation(parts[0] - parts[1], parts[2], parts[3:][used], rates[used])
