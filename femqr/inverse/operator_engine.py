"""An engine made of one linear map, with the least squares and the priors around it."""

import copy
import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from femqr.diagnostics import Diagnostic, note
from femqr.inverse.engine import Choices, Engine, Estimate, Predictor
from femqr.inverse.film import linear_film, regularised_film
from femqr.inverse.frame_fit import InverseProblem, Recipe
from femqr.inverse.least_squares import Advance, Stopping, least_squares
from femqr.inverse.operator import Operator
from femqr.inverse.pixels import Pixels
from femqr.inverse.prior import Prior
from femqr.inverse.sparseness import sparse_warnings
from femqr.inverse.travel import Travel
from femqr.runtime.memory import available_bytes
from femqr.runtime.parallel import on_root
from femqr.runtime.stopwatch import Stopwatch
from femqr.signals.band import NEGLIGIBLE, BandOptions, Spectrum, aliased_from, full_band, rung
from femqr.signals.fourier import ROLL_OFF
from femqr.signals.spectrum import tapered
from femqr.signals.traces import Traces

_SAMPLED = 0.88  # of the Nyquist frequency: the roll-off of the band's filter then hardly aliases
_LOWEST_BAND = 4 * math.pi  # four wavelengths across the domain
_FEWEST_TAPERED = 3  # samples
_FEWEST_PIXELS = {2: 96, 3: 32}  # along the longest side; they follow a curved wall
_FEWEST_IN_TRIAL = {2: 32, 3: 12}
_SLOW_SPARED = 1.1  # the slowest part of the medium may have pixels this much too large
_PIXEL_BYTES = 120  # the vectors of the solvers and of the prior
_FRAME_BYTES = {2: 50, 3: 200}  # for each pixel: a frame on the finer grid that is saved
_MOST_KEPT = 4  # operators, for frames of different bands


@dataclass(frozen=True, eq=False)
class Layout:
    """How an engine resolves a band up to `cutoff`, in about so many `bytes`.

    Layouts with the same `key` have the same operator. `details` are the engine's own. One
    product with the operator takes about so many `seconds`, if the engine can tell. A fit may
    start from one of a `rough_band`.
    """

    key: Hashable
    cutoff: float
    bytes: float
    stopping: Stopping
    details: Any
    seconds: float = 0.0
    rough_band: float = 0.0


class OperatorEngine(Engine):
    """A subclass has a `window` in time, chooses a `layout` and builds its `Operator`.

    Each frame gets the layout that its own spectrum calls for, so that its image does not depend
    on other frames. Bands come in fixed steps, so like frames share one operator.
    """

    travel: Travel
    window: np.ndarray  # the weight of each sample
    silent: float  # the time before which no wave from the domain reaches a sensor
    has_slabs = False  # whether the ranks share out the image of a linear fit

    @cached_property
    def _operators(self) -> dict[bool, dict[Hashable, Operator]]:
        """By whether they are rough. Those are small, and must not push the others out."""
        return defaultdict(dict)

    @abstractmethod
    def layout_for(self, spectrum: Spectrum) -> Layout:
        """Collective. It raises InputError if there is too little memory."""

    @abstractmethod
    def build(self, layout: Layout) -> Operator:
        """Collective."""

    def model_errors(self, layout: Layout, frequencies: np.ndarray) -> np.ndarray:
        """The operator's own relative error at each frequency, which the fit counts as noise."""
        return np.zeros(len(frequencies))

    @cached_property
    def spectrum(self) -> Spectrum:
        """Collective: that of the strongest frame, on which the `choices` rest."""
        return on_root(self.model.comm, lambda: Spectrum.of(self.traces, self.window))

    @cached_property
    def alone(self) -> Self:
        """A copy with the same choices, whose operators are whole on this rank."""
        twin = copy.copy(self)
        twin.model, twin._operators = self.model.alone(), defaultdict(dict)
        return twin

    @cached_property
    def layout(self) -> Layout:
        return self.layout_for(self.spectrum)

    @property
    def operator(self) -> Operator:
        return self.problem(Recipe(self.spectrum)).operator

    def problem(self, recipe: Recipe) -> InverseProblem:
        """Collective. The last few operators are kept, as far as the memory allows."""
        engine, traces = self, self.traces
        if any(variant := (recipe.bounds, recipe.least_gain, recipe.limit)):
            model = self.model.widened(np.array(recipe.bounds)) if recipe.bounds else self.model
            response = replace(traces.response, least_gain=recipe.least_gain)
            traces = traces.with_sensors(response=response)
            options = BandOptions(recipe.limit, is_rough=True) if recipe.limit else self.options
            engine = type(self)(model, traces, self.method, options)
        layout = engine.layout_for(recipe.spectrum)
        known = self._operators[bool(recipe.limit)]
        operator = known.pop((variant, layout.key), None)
        kept = int(np.clip(self.allowed_bytes / layout.bytes, 1, _MOST_KEPT))
        while len(known) >= kept:
            del known[next(iter(known))]
        known[variant, layout.key] = operator = operator or engine.build(layout)
        frequencies = operator.transform.frequencies
        errors = engine.model_errors(layout, frequencies)
        gains = traces.response.at(frequencies)
        band = layout.cutoff, engine.silent, layout.rough_band
        return InverseProblem(recipe, operator, layout.stopping, errors, abs(gains), *band)

    def tapered(self, weights: np.ndarray, taper: float) -> np.ndarray:
        """Weights of the samples, with slopes of length `taper` wherever the known ones end."""
        weights = weights.copy()
        weights[-1] = 0
        weights[0] *= self.traces.response.is_ideal  # which is mirrored about time 0
        return tapered(self.traces.times, weights, max(taper, _FEWEST_TAPERED * self.traces.step))

    def band(self, spectrum: Spectrum, left_out: float = NEGLIGIBLE, passes: float = 1) -> float:
        """The angular frequency up to which to fit, with a share of the signal `left_out`."""
        cutoff = self.options.limit
        if not self.options.is_exact:
            cutoff = min(cutoff, rung(full_band(spectrum, self.traces.response, left_out, passes)))
        lowest = min(_LOWEST_BAND, self.options.limit if self.model.core else math.inf)
        return min(max(cutoff, lowest), _SAMPLED * math.pi / self.traces.step)

    def choices_with(self, said: Iterable[Diagnostic], **own: Any) -> Choices:
        """For the `layout`, with what an engine has `said` of it and its `own` fields."""
        model, traces, spectrum, cutoff = self.model, self.traces, self.spectrum, self.layout.cutoff
        start = model.scaling.frequency(aliased_from(spectrum, traces.response))
        text = (
            f"Frequencies above {start:.3g} were left out: there the traces' power rises again up "
            "to half the sample rate, as aliases and interference do. If it is your sensors' "
            "signal, state their response."
        )
        said = [*[note("aliasing", text)] * (start < math.inf), *said]
        said += sparse_warnings(model, traces, spectrum, cutoff)
        sizes = traces.duration, cutoff, cutoff, self.travel.reach, self.layout.bytes
        return Choices(*sizes, model.coarse_mesh, diagnostics=said, **own)

    def pixels_for(self, cutoff: float) -> Pixels:
        """Those that carry waves up to an angular frequency."""
        size = math.pi / (ROLL_OFF * cutoff * max(self.model.greatest_slowness / _SLOW_SPARED, 1))
        fewest = (_FEWEST_IN_TRIAL if self.options.is_rough else _FEWEST_PIXELS)[
            self.model.dimension
        ]
        bounds = self.model.coarse_mesh.bounds
        return Pixels(bounds, min(size, np.ptp(bounds, axis=0).max() / fewest))

    def image_bytes(self, pixels: Pixels) -> float:
        """The memory that the solvers and the saved images take, on all ranks together."""
        ranks = self.model.comm.size
        frames = len(self.traces.values) * _FRAME_BYTES[self.model.dimension]
        has_prior = self.method.prior != "none" or self.method.nonnegative
        copies = 1 if self.has_slabs and not has_prior else ranks
        return float(pixels.count * (copies * _PIXEL_BYTES + ranks * frames))

    @cached_property
    def allowed_bytes(self) -> float:
        """Collective: the memory that all ranks may take together."""
        return min(available_bytes(self.model.comm), 1e9 * (self.method.max_memory_gb or math.inf))

    def prepare(self, clock: Stopwatch) -> None:
        with clock("assembly"):
            self.operator.gain  # noqa: B018  (it is kept)

    def solve(self, traces: Traces, clock: Stopwatch, advance: Advance) -> Estimate:
        return linear_film(self, traces, clock, advance)

    def regularise(self, linear: Estimate, prior: Prior, advance: Advance) -> Estimate:
        return regularised_film(self, linear, prior, advance)

    def predictor(self) -> Predictor:
        self.choices  # noqa: B018  (it refuses a mesh that would take hours)
        problem = self.problem(Recipe(self.spectrum))
        operator, (signal, noise) = problem.operator, problem.first_guess(self.traces.strongest())
        statistics = problem.statistics(signal, noise)

        def predict(values: np.ndarray, seen: np.ndarray | None) -> np.ndarray:
            known = noise if seen is None else noise.of_channels(seen)
            data = operator.transform(values)
            found = least_squares(operator, known, statistics, data, problem.stopping)
            return operator.traces(found.predicted)

        return predict
