"""The discrete problem for one cavity and one set of sensors, factored once for many frames."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from femqr.fem.coefficients import DiscreteMedium
from femqr.fem.forms import Forms
from femqr.fem.observation import Observation
from femqr.fem.space import Space
from femqr.inverse.convergence import Convergence, worst
from femqr.quasi_reversibility.balance import Balance
from femqr.quasi_reversibility.basis import TimeBasis
from femqr.quasi_reversibility.conjugate_gradients import ConjugateGradients, frame_products
from femqr.quasi_reversibility.direct import DirectSolver
from femqr.quasi_reversibility.functional import Functional
from femqr.quasi_reversibility.kronecker import KroneckerSum
from femqr.quasi_reversibility.preconditioner import SpectralPreconditioner
from femqr.quasi_reversibility.setup import PlannedProblem
from femqr.runtime.stopwatch import Stopwatch


@dataclass(frozen=True, eq=False)
class Wave:
    """What is kept of the minimiser, with frames on the first axis.

    `source` has u(x, 0) at this rank's unknowns, and `fitted` the traces at all sensors.
    `equation_misfit` is the size of the residual beside that of a u_tt. `departures` are those
    of `Balance`.
    """

    source: np.ndarray
    fitted: np.ndarray
    equation_misfit: np.ndarray
    departures: np.ndarray
    convergence: Convergence


def discretise(setup: PlannedProblem) -> Functional:
    """Collective: the functional on the chosen mesh and basis."""
    model, plan = setup.model, setup.plan
    space = Space(
        model.comm, setup.mesh, plan.cost.degree, model.wall, lambda x: model.walls.nearest(x)[0]
    )
    forms = Forms(space, DiscreteMedium(space, model.coefficients))
    basis = TimeBasis(setup.method.basis, plan.cost.modes, plan.duration)
    sensors = Observation(
        space, setup.sensors, setup.coverage.areas, setup.traces.sensors.record_flux
    )
    return Functional(
        forms, basis, sensors, setup.traces.times, setup.weights, setup.traces.weights
    )


class ModeSystem:
    """The functional's Hessian and its preconditioner, built collectively, and solves with them."""

    def __init__(self, setup: PlannedProblem, clock: Stopwatch) -> None:
        model, method, cost = setup.model, setup.method, setup.plan.cost
        with clock("assembly"):
            self._functional = discretise(setup)
            self.space, basis = self._functional.forms.space, self._functional.basis
            terms, matrices = self._functional.assemble()
            self.window = self._functional.window
            self._hessian = KroneckerSum(model.comm, terms)
            self._balance = Balance(self._functional, matrices)
        with clock("factorisation"):
            direct = DirectSolver(terms) if cost.direct else None
            for term in terms:
                if term.space is not matrices.mass:
                    term.space.destroy()
            inverse = direct or SpectralPreconditioner(self._functional, matrices)
            del terms, matrices
            PETSc.garbage_cleanup(model.comm)
        self._sampled, self._batch = basis.values(setup.traces.times).T, setup.plan.batch
        self._solver = ConjugateGradients(
            model.comm, self._hessian.apply, inverse.apply, method.tolerance, method.max_iterations
        )

    def solve(self, traces: np.ndarray, advance: Callable[[float], None]) -> Wave:
        """For scaled traces (frames x sensors x samples). `advance` gets the share that is done."""
        batches = np.split(traces, range(self._batch, len(traces), self._batch))
        waves: list[Wave] = []
        for batch in batches:
            waves.append(self._together(batch, lambda s: advance((len(waves) + s) / len(batches))))
        return Wave(
            np.concatenate([wave.source for wave in waves]),
            np.concatenate([wave.fitted for wave in waves]),
            np.concatenate([wave.equation_misfit for wave in waves]),
            np.concatenate([wave.departures for wave in waves]),
            worst(wave.convergence for wave in waves),
        )

    def _together(self, traces: np.ndarray, on_step: Callable[[float], None]) -> Wave:
        functional = self._functional
        peaks = abs(traces).max(axis=(1, 2), keepdims=True)
        peaks[peaks == 0] = 1
        block, at_zero = functional.right_hand_side(traces / peaks)
        modes, convergence = self._solver.solve(block, at_zero, on_step)

        observed = functional.sensors.observe(modes).transpose(1, 0, 2)
        product = np.empty(modes.shape)
        self._hessian.apply(modes, product)
        (energy,) = frame_products(self.space.comm, (modes, product))
        products = [self._balance.products(frame) for frame in modes.transpose(1, 0, 2)]
        acceleration = np.array([self._balance.acceleration(each) for each in products])
        departures = np.array([self._balance.departure(each) for each in products])
        residual = np.maximum(energy - functional.observed_energy(observed), 0)
        misfit = np.sqrt(residual / np.maximum(functional.weights.residual * acceleration, 1e-300))
        source = (modes @ functional.initial).T * peaks[:, 0]
        return Wave(source, observed @ self._sampled * peaks, misfit, departures, convergence)
