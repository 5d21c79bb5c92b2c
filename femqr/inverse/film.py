"""The frames of an engine with a linear map, each fitted by itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from femqr.diagnostics import Diagnostic
from femqr.inverse.adaptation import fit_adapted
from femqr.inverse.convergence import worst
from femqr.inverse.engine import Estimate
from femqr.inverse.frame_fit import Recipe, levelled
from femqr.inverse.image import Image
from femqr.inverse.least_squares import Advance, PixelFit
from femqr.inverse.pixels import Pixels, fine_axes, interpolated
from femqr.inverse.prior import LinearFit, Prior
from femqr.meshing.model import Model
from femqr.noise.fit import fit
from femqr.noise.model import Noise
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
    grid: Pixels
    pixels: PixelFit
    signal: np.ndarray
    noise: Noise
    gains: np.ndarray | None


def linear_film(
    engine: "OperatorEngine", traces: Traces, clock: Stopwatch, advance: Advance
) -> Estimate:
    """Collective."""
    peaks, count = _peaks(traces), len(traces.values)
    fitted, cleaned = np.empty(traces.values.shape, peaks.dtype), traces
    frames, fits, said, cutoff, unknowns = [], [], dict[str, Diagnostic](), 0.0, 0
    with clock("solve"):
        for index, peak in enumerate(peaks):
            on_step = partial(_advance, advance, index, count)
            given = traces.frame(index)
            is_known = traces is engine.traces and index == peaks.argmax()
            spectrum = engine.spectrum if is_known else Spectrum.of(given, engine.window)
            found, diagnostics = fit_adapted(engine, given, spectrum, on_step)
            fitted[index], problem = peak * found.fitted, found.problem
            if found.cleaned is not given:
                if cleaned is traces:
                    cleaned = replace(traces, values=traces.values.copy(), before=None)
                cleaned.values[index] = peak * found.cleaned.values[0]
            for item in diagnostics:
                text = f"Frame {index}: " * (count > 1) + item.message
                said.setdefault(item.code + item.level, replace(item, message=text))
            pixels = replace(found.pixels, predicted=np.zeros(0))
            grid, kept = problem.operator.pixels, (found.signal, found.noise, found.gains)
            frames.append(_Frame(problem.recipe, grid, pixels, *kept))
            fits.append(found.fit)
            cutoff = max(cutoff, problem.cutoff)
            unknowns = max(unknowns, int(problem.operator.inside.sum()))
    with clock("image"):
        images = [(frame.grid, frame.pixels.image) for frame in frames]
        axes = fine_axes(engine.model.coarse_mesh.bounds, images)
        pixel = min(frame.grid.spacing.min() for frame in frames)
        values = _values(engine.model, frames, peaks, axes)
        image = Image(axes, values, engine.model.on_grid(axes)[0], pixel=pixel)
    return Estimate(
        image=image,
        traces=traces,
        cleaned=cleaned,
        fitted=fitted,
        fits=fits,
        choices=replace(engine.choices, cutoff=cutoff, trusted=cutoff),
        convergence=worst(frame.pixels.convergence for frame in frames),
        unknowns=unknowns,
        equation_misfit=np.zeros(count),
        state=frames,
        diagnostics=list(said.values()),
    )


def regularised_film(
    engine: "OperatorEngine", linear: Estimate, prior: Prior, advance: Advance
) -> Estimate:
    """Collective: on the grid of the `linear` images."""
    traces, method, peaks = linear.traces, engine.method, _peaks(linear.traces)
    fitted, frames, fits = np.empty_like(linear.fitted), [], []
    for index, (frame, peak) in enumerate(zip(linear.state, peaks, strict=True)):
        problem = engine.problem(frame.recipe)
        operator, statistics = problem.operator, problem.statistics(frame.signal, frame.noise)
        data = operator.transform(levelled(traces.frame(index), frame.gains).values[0])
        given = LinearFit(operator, frame.noise, statistics, data, frame.pixels)
        pixels = prior.fit_traces(given, partial(_advance, advance, index, len(peaks)))
        values = operator.traces(pixels.predicted)
        cleaned = linear.cleaned_frame(index)
        fits.append(fit(cleaned, values, problem.cutoff, problem.cutoff, operator.transform.used))
        fitted[index] = peak * values
        frames.append(replace(frame, pixels=replace(pixels, predicted=np.zeros(0))))
    values = _values(engine.model, frames, peaks, linear.image.axes)
    return replace(
        linear,
        image=replace(linear.image, values=values.clip(0) if method.nonnegative else values),
        fitted=fitted,
        fits=fits,
        convergence=worst(frame.pixels.convergence for frame in frames),
        state=None,
    )


def _advance(advance: Advance, index: int, count: int, done: float) -> None:
    advance((index + done) / count)


def _peaks(traces: Traces) -> np.ndarray:
    """Of each frame, in the precision that its image needs."""
    peaks = np.array([abs(frame).max() or 1.0 for frame in traces.values])
    return peaks.astype(np.float32 if abs(np.log(peaks)).max() < math.log(_SINGLE_RANGE) else float)


def _values(
    model: Model, frames: Sequence[_Frame], peaks: np.ndarray, axes: tuple[np.ndarray, ...]
) -> np.ndarray:
    """Collective. The source is zero in solids."""
    values = np.empty((len(frames), *map(len, axes)), peaks.dtype)
    for index, frame in enumerate(frames):
        sharp = frame.pixels.sharp
        values[index] = peaks[index] * (
            frame.grid.resampled(frame.pixels.image, axes)
            if sharp is None
            else interpolated(sharp, frame.grid.bounds, axes)
        )
    values[:, model.solid_on_grid(axes)] = 0
    return values
