"""The weights of the functional's terms."""

from dataclasses import dataclass

from femqr.meshing.model import Model
from femqr.problem.settings import Method
from femqr.quasi_reversibility.plan import Plan


@dataclass(frozen=True)
class Weights:
    """w, mu, beta and epsilon, and the length of the window's fade.

    If `balanced`, s is a, and Omega makes pressure data count like a derivative; else both are 1.
    """

    residual: float
    rest: float
    outflow: float
    regularization: float
    fade: float
    balanced: bool


def choose_weights(model: Model, method: Method, plan: Plan, noise: float, flux: bool) -> Weights:
    """Each scales with the cavity's depth, which is 1 for an interval, a disk, a cube or a ball."""
    depth = model.dimension * model.volume / model.wall_area
    epsilon = method.regularization
    if epsilon is None:  # epsilon k^4 beside the misfit's k^2, at the top of the band
        epsilon = (1e-4 + 0.05 * noise**2) / depth / plan.band**2
    if method.formulation == "robust":
        fade = min(0.3 * depth, plan.duration / 4)
        return Weights(0.07 * depth, 100 / depth, 2.0, epsilon, fade, balanced=True)
    # Without Omega, pressure data count less by the square of a typical frequency.
    less = 1.0 if flux else 70.0
    epsilon /= less if method.regularization is None else 1
    return Weights(0.07 * depth / less, 0.0, 2.0 / less, epsilon, 0.0, balanced=False)
