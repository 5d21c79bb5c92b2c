"""The frames of an engine with a linear map, each fitted by itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from femqr.diagnostics import Diagnostic
from femqr.inverse.adaptation import fit_adapted
from femqr.inverse.convergence import worst
from femqr.inverse.engine import Estimate
from femqr.inverse.frame_fit import Recipe, levelled
from femqr.inverse.frame_sharing import each_frame
from femqr.inverse.image import Image
from femqr.inverse.least_squares import Advance, PixelFit
from femqr.inverse.pixels import Pixels, fine_axes, interpolated
from femqr.inverse.prior import LinearFit, Prior
from femqr.meshing.grids import on_grid, solid_on_grid
from femqr.meshing.model import Model
from femqr.noise.fit import Fit, fit
from femqr.noise.model import Noise
from femqr.runtime.parallel import by_rows, on_root, share
from femqr.runtime.stopwatch import Stopwatch
from femqr.signals.band import Spectrum
from femqr.signals.traces import Traces

if TYPE_CHECKING:
    from femqr.inverse.operator_engine import OperatorEngine

_SINGLE_RANGE = 1e20  # images of a greater or a smaller size are kept in double precision


@dataclass(frozen=True, eq=False)
class _Frame:
    """The little that is kept of a frame at the peak 1, for its image and for a prior."""

    recipe: Recipe
    cutoff: float
    grid: Pixels
    unknowns: int
    pixels: PixelFit
    signal: np.ndarray
    noise: Noise
    gains: np.ndarray | None


@dataclass(frozen=True, eq=False)
class _Outcome:
    """A `frame`, its `fitted` values and their `fit`; and its `cleaned` ones, if those differ."""

    frame: _Frame
    fitted: np.ndarray
    fit: Fit
    cleaned: np.ndarray | None = None
    diagnostics: Sequence[Diagnostic] = ()


def linear_film(
    engine: "OperatorEngine", traces: Traces, clock: Stopwatch, advance: Advance
) -> Estimate:
    """Collective."""
    peaks, count = _peaks(traces), len(traces.values)

    def fit_one(worker: "OperatorEngine", index: int, advance: Advance) -> _Outcome:
        return _linear(worker, traces.frame(index), spectra[index], advance)

    with clock("solve"):
        spectra = _spectra(engine, traces)
        outcomes = each_frame(engine, spectra, fit_one, advance)
        frames, cleaned, said = [one.frame for one in outcomes], traces, dict[str, Diagnostic]()
        for index, one in enumerate(outcomes):
            if one.cleaned is not None:
                if cleaned is traces:
                    cleaned = replace(traces, values=traces.values.copy(), before=None)
                cleaned.values[index] = peaks[index] * one.cleaned
            for item in one.diagnostics:
                text = f"Frame {index}: " * (count > 1) + item.message
                said.setdefault(item.code + item.level, replace(item, message=text))
    with clock("image"):
        images = [(frame.grid, frame.pixels.image) for frame in frames]
        bounds = engine.model.coarse_mesh.bounds
        axes = on_root(engine.model.comm, lambda: fine_axes(bounds, images))
        pixel = min(frame.grid.spacing.min() for frame in frames)
        values = _values(engine.model, frames, peaks, axes)
        image = Image(axes, values, on_grid(engine.model, axes)[0], pixel=pixel)
    cutoff = max(frame.cutoff for frame in frames)
    return Estimate(
        image=image,
        traces=traces,
        cleaned=cleaned,
        fitted=_fitted(outcomes, peaks),
        fits=[one.fit for one in outcomes],
        choices=replace(engine.choices, cutoff=cutoff, trusted=cutoff),
        convergence=worst(frame.pixels.convergence for frame in frames),
        unknowns=max(frame.unknowns for frame in frames),
        equation_misfit=np.zeros(count),
        state=frames,
        diagnostics=list(said.values()),
    )


def regularised_film(
    engine: "OperatorEngine", linear: Estimate, prior: Prior, advance: Advance
) -> Estimate:
    """Collective: on the grid of the `linear` images."""
    traces, method, peaks = linear.traces, engine.method, _peaks(linear.traces)

    def fit_one(worker: "OperatorEngine", index: int, advance: Advance) -> _Outcome:
        frame = linear.state[index]
        problem = worker.problem(frame.recipe)
        operator, statistics = problem.operator, problem.statistics(frame.signal, frame.noise)
        data = operator.transform(levelled(traces.frame(index), frame.gains).values[0])
        costly = problem.stopping.costly
        given = LinearFit(operator, frame.noise, statistics.whole(), data, frame.pixels, costly)
        pixels = prior.fit_traces(given, advance)
        fitted, band = operator.traces(pixels.predicted), (problem.cutoff, problem.cutoff)
        found = fit(linear.cleaned_frame(index), fitted, *band, operator.transform.used)
        return _Outcome(replace(frame, pixels=_without_waves(pixels)), fitted, found)

    spectra = [frame.recipe.spectrum for frame in linear.state]
    outcomes = each_frame(engine, spectra, fit_one, advance)
    frames = [one.frame for one in outcomes]
    values = _values(engine.model, frames, peaks, linear.image.axes)
    return replace(
        linear,
        image=replace(linear.image, values=values.clip(0) if method.nonnegative else values),
        fitted=_fitted(outcomes, peaks),
        fits=[one.fit for one in outcomes],
        convergence=worst(frame.pixels.convergence for frame in frames),
        state=None,
    )


def _spectra(engine: "OperatorEngine", traces: Traces) -> list[Spectrum]:
    """Collective: of each frame. One rank finds each, so that all choose the same band from it."""
    comm, count = engine.model.comm, len(traces.values)
    if traces is engine.traces and count == 1:
        return [engine.spectrum]
    own = range(count)[share(count, comm.size, comm.rank)]
    parts = comm.allgather([Spectrum.of(traces.frame(index), engine.window) for index in own])
    return [spectrum for part in parts for spectrum in part]


def _linear(
    engine: "OperatorEngine", given: Traces, spectrum: Spectrum, advance: Advance
) -> _Outcome:
    found, diagnostics = fit_adapted(engine, given, spectrum, advance)
    problem, pixels = found.problem, _without_waves(found.pixels)
    grid = problem.operator.pixels, int(problem.operator.inside.sum())
    frame = _Frame(
        problem.recipe, problem.cutoff, *grid, pixels, found.signal, found.noise, found.gains
    )
    cleaned = None if found.cleaned is given else found.cleaned.values[0]
    return _Outcome(frame, found.fitted, found.fit, cleaned, diagnostics)


def _without_waves(pixels: PixelFit) -> PixelFit:
    return replace(pixels, predicted=np.zeros(0))


def _fitted(outcomes: Sequence[_Outcome], peaks: np.ndarray) -> np.ndarray:
    fitted = np.array([one.fitted for one in outcomes], peaks.dtype)
    fitted *= peaks[:, None, None]
    return fitted


def _peaks(traces: Traces) -> np.ndarray:
    """Of each frame, in the precision that its image needs."""
    peaks = np.array([max(frame.max(), -frame.min()) or 1.0 for frame in traces.values])
    return peaks.astype(np.float32 if abs(np.log(peaks)).max() < math.log(_SINGLE_RANGE) else float)


def _values(
    model: Model, frames: Sequence[_Frame], peaks: np.ndarray, axes: tuple[np.ndarray, ...]
) -> np.ndarray:
    """Collective. The source is zero in solids."""

    def on_axes(some: slice) -> np.ndarray:
        values = np.empty((len(frames[some]), *map(len, axes)), peaks.dtype)
        for row, frame, peak in zip(values, frames[some], peaks[some], strict=True):
            sharp = frame.pixels.sharp
            row[:] = peak * (
                frame.grid.resampled(frame.pixels.image, axes)
                if sharp is None
                else interpolated(sharp, frame.grid.bounds, axes)
            )
        return values

    values = by_rows(model.comm, len(frames), on_axes)
    values[:, solid_on_grid(model, axes)] = 0
    return values
