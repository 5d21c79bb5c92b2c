"""What a solve and its fit say of the image."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from femqr.calibration.causes import candidates, decay_in_words
from femqr.diagnostics import Diagnostic, note, warning
from femqr.heuristics import ALARMS
from femqr.inverse.engine import Engine, Estimate
from femqr.inverse.operator_engine import OperatorEngine
from femqr.noise.fit import Fit
from femqr.signals.traces import Traces
from femqr.trust import symptoms
from femqr.trust.visibility import Visibility
from femqr.trust.warnings import dark_rims, inverted_polarity


@dataclass(frozen=True)
class Verdict:
    """The `diagnostics` that are sure, and the frame whose fit is `suspect`, if one is.

    Its cause is yet to be sought. The `fallback` is for when none is found.
    """

    diagnostics: list[Diagnostic]
    suspect: int | None = None
    fallback: list[Diagnostic] = field(default_factory=list)


def deciding_frames(engine: Engine, fits: Sequence[Fit]) -> list[int]:
    """A few frames of a film, on which the `verdict` is the same as on all."""
    live = [frame for frame, fit in enumerate(fits) if not fit.is_blank]
    blank = [frame for frame, fit in enumerate(fits) if fit.is_blank]
    if not live:
        return blank[:1]
    suspect = _allowed_errors(engine)[0]
    cleanest = min(live, key=lambda frame: min(fits[frame].misfit, fits[frame].noise))
    worst = max(live, key=lambda frame: _excess(fits[frame], suspect))
    least_explained = max(live, key=lambda frame: _left(engine, fits[frame]))
    return sorted({cleanest, worst, least_explained, *blank[:1]})


def verdict(
    engine: Engine,
    linear: Estimate,
    final: Estimate,
    seen: Visibility,
    numbers: Sequence[int] | None = None,
) -> Verdict:
    """The model is judged by the linear image, since a prior gives up some fit on purpose.

    If the estimates hold only some frames of a film, `numbers` says which.
    """
    found = list(_unconverged(linear, final))
    if not linear.convergence.converged:
        return Verdict(found)
    fits, traces = linear.fits, linear.cleaned
    if any(fit.is_blank for fit in fits):
        text = "The traces are all zero, and so is the image. Check the data file and its variable."
        found.append(warning("no-signal", text))
    live = [frame for frame, fit in enumerate(fits) if not fit.is_blank]
    if live and all(min(fits[i].misfit, fits[i].noise) > ALARMS.mostly_noise for i in live):
        text = (
            "The traces are nearly all noise, so the image shows little or nothing. Check that the "
            "laser fired and that the file's variable is the right one, or average more shots."
        )
        return Verdict([*found, warning("no-signal", text)])
    if not live:
        return Verdict(found)

    is_film = numbers is not None or len(fits) > 1
    names = [f" of frame {number}" * is_film for number in numbers or range(len(fits))]
    suspect, poor = _allowed_errors(engine)
    frame = max(live, key=lambda frame: _excess(fits[frame], suspect))
    fit, which = fits[frame], names[frame]
    is_suspect, is_poor = _excess(fit, suspect) > 0, _excess(fit, poor) > 0
    departure = list(_departure(linear, frame))
    # Within rigid walls an offset is a wave too, so there it harms the image but not the fit.
    least = max(fit.misfit_in_band / 2, ALARMS.offsets[0]) if is_suspect else ALARMS.offsets[1]
    least = ALARMS.offsets[0] if engine.model.wall.rigid.all() else least
    in_use = _in_use(engine, linear.traces)
    traces = traces.until(in_use.times[in_use.weights > 0][-1])
    signs = (
        symptoms.resting_level(traces, frame, least),
        symptoms.saturation(in_use, frame),
        symptoms.repeated_angle(traces, frame),
    )
    causes = list(filter(None, signs))
    if not isinstance(engine, OperatorEngine):
        causes += filter(None, [symptoms.bad_channels(traces.frame(frame))])
    found += [*_unfitted(engine, linear, live, names, is_poor), *causes]
    if is_poor:
        text = (
            f"The fit{which} is much worse than the noise explains: it leaves "
            f"{fit.misfit_in_band:.1%} of the traces within the band, against "
            f"{fit.noise_in_band:.1%}."
        )
        unexplained = [] if causes else [candidates(engine.model, seen.can_check)]
        return Verdict([*found, warning("poor-fit", text)], frame, unexplained)
    if causes:
        return Verdict(found)
    faults = departure or list(_image_faults(engine, linear, final, frame, seen))
    return Verdict(found, frame, faults) if is_suspect or departure else Verdict(found + faults)


def _in_use(engine: Engine, traces: Traces) -> Traces:
    """With no weight on the samples that were not fitted."""
    return replace(traces, weights=engine.window) if isinstance(engine, OperatorEngine) else traces


def _departure(linear: Estimate, frame: int) -> Iterator[Diagnostic]:
    """A wave that fits the traces, but only by leaving the stated model."""
    nepers, radians = linear.departures[frame] if linear.departures.any() else (0, 0)
    if abs(radians) > max(ALARMS.departures[1], abs(nepers)):
        yield warning(
            "sound-speed",
            "The wave fits the traces only by running at another pace than the model's. Check the "
            "sound_speed, and the domain's size and shape.",
        )
    elif abs(nepers) > ALARMS.departures[0]:
        code, _, text = decay_in_words(nepers > 0, is_closed=True)
        yield warning(code, f"The wave fits the traces only by leaving the model: {text}")


def _unconverged(linear: Estimate, final: Estimate) -> Iterator[Diagnostic]:
    if not (ending := linear.convergence).converged:
        yield warning(
            "not-converged",
            f"The solve did not converge: it stopped after {ending.iterations} iterations at a "
            f"relative residual of {ending.residual:.2g} ({ending.reason}). Raise max_iterations "
            "or tolerance.",
        )
    elif not (ending := final.convergence).converged:
        yield (note if ending.residual < ALARMS.nearly_settled else warning)(
            "not-converged",
            f"The prior did not converge: after {ending.iterations} iterations the image had not "
            f"settled, and still changed by {ending.residual:.2%} in ten of them. Raise "
            "max_iterations.",
        )


def _allowed_errors(engine: Engine) -> np.ndarray:
    """The errors of the model beyond which a fit is suspect, and poor."""
    has_phase = engine.traces.response.phase is not None
    allowed = np.add(ALARMS.misfits, engine.choices.model_error)
    return allowed + has_phase * np.array(ALARMS.phase_errors)


def _left(engine: Engine, fit: Fit) -> float:
    """The paper's normal derivatives lie mostly beyond the band, however well it is fitted."""
    return fit.misfit_in_band if engine.traces.sensors.record_flux else fit.misfit


def _excess(fit: Fit, model_error: float) -> float:
    allowed = math.hypot(
        ALARMS.noise_margin * fit.noise_in_band, model_error + ALARMS.leak * fit.beyond
    )
    return fit.misfit_in_band - allowed


def _unfitted(
    engine: Engine, linear: Estimate, live: list[int], names: list[str], is_poor: bool
) -> Iterator[Diagnostic]:
    """Sound at times when the domain sends none, and a fit that explains next to nothing."""
    left = [_left(engine, fit) for fit in linear.fits]
    frame = max(live, key=left.__getitem__)
    fit, which = linear.fits[frame], names[frame]
    if fit.elsewhen > ALARMS.elsewhen:
        traces = linear.cleaned
        power = ((traces.values[frame] - linear.fitted[frame]) ** 2).sum(axis=0) * traces.weights
        assert isinstance(engine, OperatorEngine)  # any other fits all the samples
        power[engine.window > 0] = 0
        yield note(
            "outside-sound",
            f"{fit.elsewhen**2:.0%} of the traces' energy comes when no wave from the domain can, "
            f"loudest at the time {traces.times[power.argmax()] * engine.model.scaling.time:.3g}. "
            "It was left out, as an echo or a laser's spike should be.",
        )
    if left[frame] > ALARMS.next_to_nothing and not is_poor:
        cause = "The rest is noise, or lies beyond the band."
        if fit.elsewhen > fit.noise:
            cause = "Most comes too early or too late for the domain: check its place."
        share = max(1 - left[frame] ** 2, 0)
        yield warning(
            "poor-fit", f"The fit{which} explains only {share:.0%} of the traces' energy. {cause}"
        )


def _image_faults(
    engine: Engine, linear: Estimate, final: Estimate, frame: int, seen: Visibility
) -> Iterator[Diagnostic]:
    """Those of an image that fits. A wrong model would imitate them."""
    is_clipped = engine.method.nonnegative and final.image is not linear.image
    before, after = linear.fits[frame].misfit_in_band, final.fits[frame].misfit_in_band
    fault = (
        inverted_polarity(linear.image, frame, is_clipped)
        or symptoms.missing_low_frequencies(linear.cleaned, frame, engine.model.scaling)
        or (None if seen.is_partial else dark_rims(linear, frame))
    )
    if fault:
        yield fault
    elif is_clipped and after > max(ALARMS.spoiled[0] * before, ALARMS.spoiled[1]):
        yield warning(
            "negative-values",
            f"The traces call for negative values, which nonnegative removed: the misfit within "
            f"the band rose from {before:.1%} to {after:.1%}. Leave nonnegative out; or if "
            "the traces were filtered, give that filter as their response.",
        )
