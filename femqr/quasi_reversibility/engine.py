"""Quasi-reversibility behind the engines' interface."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femqr.geometry.raster import Raster
from femqr.inverse.engine import Choices, Engine, Estimate, fits_of
from femqr.inverse.image import Image
from femqr.inverse.least_squares import Advance
from femqr.inverse.prior import BlurredImages, Prior
from femqr.meshing.model import Model
from femqr.meshing.walls import OFF_THE_WALL
from femqr.problem.case import Case
from femqr.problem.fields import constant_value
from femqr.problem.settings import Method
from femqr.problem.wall import Wall
from femqr.quasi_reversibility.advice import setup_notes, setup_warnings
from femqr.quasi_reversibility.plan import TRUSTED
from femqr.quasi_reversibility.setup import PlannedProblem, set_up
from femqr.quasi_reversibility.system import ModeSystem
from femqr.runtime.parallel import shared_errors
from femqr.runtime.stopwatch import Stopwatch
from femqr.signals.traces import Traces

_GRID = {1: (1025, 4097), 2: (257, 1025), 3: (65, 193)}  # the fewest and the most points an axis
_POINTS_A_WAVELENGTH = 8


@dataclass(frozen=True, eq=False)
class Restored:
    """The `state` of an image that a `prior` made of `linear` ones, for a second go.

    `blurred` gives the linear images of any values at the sensors.
    """

    prior: Prior
    linear: BlurredImages
    blurred: Callable[[np.ndarray], np.ndarray]


class QuasiReversibility(Engine):
    """Least squares for the whole wave, in N modes of time; see docs/method.md."""

    name = "quasi-reversibility"
    iterates_with_petsc = True
    own_keys = (
        "modes", "degree", "mesh_size", "regularization", "formulation", "basis", "solver",
        "ranks_per_shift",
    )  # fmt: skip

    @classmethod
    def refusal(cls, case: Case, dimension: int) -> str | None:
        assert case.data is not None
        wall, density = Wall.named(case.domain.wall_kinds), constant_value(case.medium.density)
        leaks = wall.admittance.any() or "wall" in case.method.calibrate
        obstacles = {
            "an elastic wall": bool(wall.shells),
            "shear_speed": constant_value(case.medium.shear_speed) != 0,
            "absorption": case.medium.absorption is not None,
            "a wall that is partly open": wall.open.any() and wall.is_mixed,
            "a density that varies, with an open wall": wall.open.any() and density is None,
            "a density that varies, with a wall that leaks": leaks and density is None,
            "response": case.data.response is not None,
            "element": case.data.element is not None,
            'spreading = "spherical"': case.data.spreading == "spherical" and dimension < 3,
            'calibrate = ["phase"]': "phase" in case.method.calibrate,
        }
        return next((name for name, is_there in obstacles.items() if is_there), None)

    @classmethod
    def suffices(cls, model: Model, traces: Callable[[], Traces], method: Method) -> bool:
        """It takes sensors off the wall, mixed walls and density, but stepping does better."""
        is_plain = constant_value(model.medium.density) and not model.wall.is_mixed
        return bool(is_plain and model.walls.nearest(traces().points)[1].max() <= OFF_THE_WALL)

    def check(self) -> None:
        self._setup = set_up(self.model, self.traces, self.method, self.options)

    @cached_property
    def choices(self) -> Choices:
        return _choices(self._setup)

    def prepare(self, clock: Stopwatch) -> None:
        self._system = ModeSystem(self._setup, clock)
        with clock("grid"):
            fewest, most = _GRID[self.model.dimension]
            wanted = 32 * math.ceil(_POINTS_A_WAVELENGTH * self.choices.cutoff / math.pi / 32) + 1
            count, scaling = min(max(wanted, fewest), most), self.model.scaling
            self._axes = tuple(
                np.linspace(ends[0], ends[1], count) for ends in scaling.scale(scaling.bounds).T
            )
            self._raster = Raster(self.model.comm, self._setup.mesh, self._axes)

    def solve(self, traces: Traces, clock: Stopwatch, advance: Advance) -> Estimate:
        traces = traces.until(self.choices.duration)
        with clock("solve"):
            wave = self._system.solve(traces.values, advance)
        with clock("image"):
            elements = self._system.space.gather(wave.source)
            values = self._raster.sample(elements)
        traces = replace(traces, weights=self._system.window(traces.times) * (traces.weights > 0))
        return Estimate(
            image=Image(self._axes, values, ~np.isnan(values[0]), elements),
            traces=traces,
            cleaned=traces,
            fitted=wave.fitted,
            fits=fits_of(traces, wave.fitted, self.choices),
            choices=self.choices,
            convergence=wave.convergence,
            unknowns=self._system.space.size * self._setup.plan.cost.modes,
            equation_misfit=wave.equation_misfit,
            departures=wave.departures,
        )

    def regularise(self, linear: Estimate, prior: Prior, advance: Advance) -> Estimate:
        spacing = np.array([axis[1] - axis[0] for axis in self._axes])
        # Signal beyond the band inflates the first, and model error the second.
        noise = np.array([min(fit.noise_in_band, fit.misfit_in_band) for fit in linear.fits])
        images = BlurredImages(
            linear.image.values, spacing, self.choices.cutoff, noise, self._slowness
        )
        values = prior.restore(self.model.comm, images)
        assert values is not None  # every prior can
        image = replace(linear.image, values=values, elements=None, pixel=spacing.min())
        return replace(linear, image=image, state=Restored(prior, images, self._linear_images))

    def _linear_images(self, values: np.ndarray) -> np.ndarray:
        wave = self._system.solve(values, lambda _: None)
        return self._raster.sample(self._system.space.gather(wave.source))

    def _slowness(self) -> np.ndarray:
        with shared_errors(self.model.comm):
            medium = self.model.coefficients(self._raster.points, self._raster.groups)
        return self._raster.images(np.sqrt(medium.squared_slowness)[None])[0]


def _choices(setup: PlannedProblem) -> Choices:
    plan, cost, weights = setup.plan, setup.plan.cost, setup.weights
    mesh_size = plan.size * setup.model.scaling.length
    return Choices(
        summary=f"{cost.modes} modes, degree {cost.degree}, mesh_size {mesh_size:.3g}",
        duration=plan.duration,
        cutoff=plan.band,
        trusted=TRUSTED * plan.band,
        reach=setup.coverage.reach,
        bytes=cost.bytes,
        mesh=setup.mesh,
        cells=len(setup.mesh.cells),
        settings={
            "basis": str(setup.method.basis),
            "formulation": str(setup.method.formulation),
            "modes": cost.modes,
            "degree": cost.degree,
            "mesh_size": mesh_size,
            "regularization": weights.regularization,
            "solver": "direct" if cost.direct else "iterative",
            "weights": {
                name: getattr(weights, name) for name in ("residual", "rest", "outflow", "fade")
            },
        },
        diagnostics=[*setup_notes(setup), *setup_warnings(setup)],
        needs_sensors_on_wall=True,
    )
