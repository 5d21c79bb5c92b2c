"""A frame's fit, with the operator changed where the first fit shows that it must be."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from femqr.diagnostics import Diagnostic, note, warning
from femqr.errors import InputError
from femqr.heuristics import FITTING
from femqr.inverse.frame_fit import FrameFit, InverseProblem, Recipe, fit_frame, rounds
from femqr.inverse.inpainting import inpainted
from femqr.inverse.least_squares import Advance
from femqr.inverse.surroundings import comes_elsewhen, explains_more, outside_sources
from femqr.inverse.validation import validated
from femqr.noise.notes import noise_notes
from femqr.runtime.parallel import on_root
from femqr.signals.band import Spectrum, least_gain
from femqr.signals.traces import Traces

if TYPE_CHECKING:
    from femqr.inverse.operator_engine import OperatorEngine

_MASKED = (1.1, 1.5)  # times the band, and over the noise: what cleaning must reveal for a new fit
_MOST_WIDENINGS = 3  # a bright spot outside may hide a fainter one
_SEARCH_ROUNDS = 3  # of the coarse fit in which those are sought
_BOX_STEP = 0.125  # in half-widths; like frames get the same wider box, and share its operator
_LARGEST_BOX = (8, 1e6)  # times the domain's pixels, or else in all, that it may have


def fit_adapted(
    engine: "OperatorEngine", frame: Traces, spectrum: Spectrum, advance: Advance
) -> tuple[FrameFit, list[Diagnostic]]:
    """Collective: for a frame at the peak 1, with that `spectrum`; and what the user is told."""
    problem = engine.problem(Recipe(spectrum))
    fits = rounds(problem, frame, advance, start=_rough_image(engine, problem, frame))
    found = next(fits)
    if revised := on_root(engine.model.comm, partial(_revised, engine, frame, found)):
        with suppress(InputError):  # there is no memory for the wider band
            fits = rounds(engine.problem(revised), frame, advance)
    found = next(iter(deque(fits, maxlen=1)), found)
    said: list[Diagnostic] = []
    for _ in range(_MOST_WIDENINGS if engine.model.wall.is_open else 0):
        wider, told = _widened(engine, frame, found, advance)
        said = [told] if told else said
        if wider is None:
            break
        found = wider
    if _needs_inpainting(found):
        found = inpainted(found)
    elif found.misses_signal and engine.method.tolerance is None:
        found = validated(found)
    return found, [*said, *_remarks(engine, found)]


def _rough_image(
    engine: "OperatorEngine", problem: InverseProblem, frame: Traces
) -> np.ndarray | None:
    """Collective: the long waves alone, which take the most iterations but only a coarse mesh."""
    band = problem.operator.agreed(problem.rough_band)
    if not band or problem.stopping.tolerance:
        return None
    rough = engine.problem(replace(problem.recipe, limit=band))
    stopping = replace(rough.stopping, stagnation=FITTING.rough_stagnation)
    return fit_frame(replace(rough, stopping=stopping), frame, most=1).pixels.image


def _needs_inpainting(found: FrameFit) -> bool:
    """Beside a model's own error, the little that a slow tone hides is not worth the time."""
    pick_up = found.noise.pick_up
    if pick_up is None or not found.pixels.convergence.converged:
        return False
    return not pick_up.is_steady or (pick_up.is_slow and not found.misses_signal)


def _revised(engine: "OperatorEngine", frame: Traces, found: FrameFit) -> Recipe | None:
    """A loud nuisance may have masked a part of the band, or the response may be too narrow."""
    first = spectrum = found.problem.recipe.spectrum
    if found.cleaned is not frame:
        peak = abs(found.cleaned.values).max()
        spectrum = Spectrum.of(found.cleaned, engine.window).times(peak**2)
    fit, noise = found.fit, found.fit.floor(spectrum.frequencies)
    error = math.sqrt(max(fit.misfit_in_band**2 - fit.noise_in_band**2, 0))
    gain = least_gain(spectrum, noise, engine.traces.response, error)
    is_wider = engine.band(spectrum) > _MASKED[0] * engine.band(first)
    is_masked = is_wider or first.noise > _MASKED[1] * spectrum.noise
    return Recipe(spectrum, least_gain=gain) if gain or is_masked else None


def _widened(
    engine: "OperatorEngine", frame: Traces, found: FrameFit, advance: Advance
) -> tuple[FrameFit | None, Diagnostic | None]:
    """The fit in a box that holds the sources of outside sound too, if there are any."""
    recipe, pixels = found.problem.recipe, found.problem.operator.pixels
    if not found.pixels.convergence.converged or found.is_white:
        return None, None

    left = replace(found.frame, values=found.frame.values - found.fitted * (frame.weights > 0))

    def search(bounds: np.ndarray, cutoff: float) -> FrameFit:
        problem = engine.problem(replace(recipe, bounds=_box(bounds), limit=cutoff))
        stopping = replace(problem.stopping, stagnation=FITTING.rough_stagnation, tolerance=None)
        return fit_frame(replace(problem, stopping=stopping), left, most=_SEARCH_ROUNDS)

    try:
        sources = outside_sources(found, search)
    except InputError:  # all ranks raise it together, and it must not cost the image
        return None, None
    if sources is None:
        return None, None
    box = _box(sources[0])
    place = ", ".join(f"{x:.3g}" for x in engine.model.scaling.unscale(sources[1]))
    where = f"Sound comes from outside the domain, most of it from near ({place})"
    most = max(_LARGEST_BOX[0] * engine.pixels_for(found.problem.cutoff).count, _LARGEST_BOX[1])
    with suppress(InputError):
        if np.prod(np.ptp(box, axis=0) / pixels.spacing) <= most:
            wider = fit_frame(engine.problem(replace(recipe, bounds=box)), frame, advance)
            if not explains_more(found, wider, wider.fitted):
                return None, None
            return wider, note("outside-sound", f"{where}. That place was imaged too, and cropped.")
    if not comes_elsewhen(found):  # without the wider fit, a wrong speed may have made those spots
        return None, None
    cure = "To image that place too would take far longer; enlarge the domain, or remove the cause."
    return None, warning("outside-sound", f"{where}, and may leave streaks. {cure}")


def _box(bounds: np.ndarray) -> tuple[tuple[float, ...], ...]:
    lower, upper = np.floor(bounds[0] / _BOX_STEP), np.ceil(bounds[1] / _BOX_STEP)
    return tuple(lower * _BOX_STEP), tuple(upper * _BOX_STEP)


def _remarks(engine: "OperatorEngine", found: FrameFit) -> Iterator[Diagnostic]:
    yield from noise_notes(found.frame, found.fitted, found.noise, found.problem.operator.transform)
    if found.gains is not None:
        text = f"The channels' gains scatter by {found.gains.std():.0%}, and were evened out"
        if inverted := (found.gains < 0).sum():
            text += f"; {inverted} channel(s) are inverted"
        yield note("channels", f"{text}.")
    if gain := found.problem.recipe.least_gain:
        yield warning(
            "response",
            "The traces hold much at frequencies that the stated response all but blocks, so that "
            f"seems too narrow. It was taken to pass at least {gain:.0%} of its peak everywhere, "
            "and the image's contrast is uncertain. Check its center and bandwidth, or measure it.",
        )
    if (ending := found.pixels.convergence).reason == "CONVERGED_VALIDATION":
        yield note(
            "validation",
            f"The fit was ended after {ending.iterations} iteration(s): further ones predicted "
            "held-out channels worse.",
        )
