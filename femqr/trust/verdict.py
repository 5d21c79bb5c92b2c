"""What a solve and its fit say of the image: one warning for each likely cause."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from femqr.inverse.engine import Engine, Estimate
from femqr.signals.fit import Fit
from femqr.trust import symptoms
from femqr.trust.visibility import Visibility
from femqr.trust.warnings import dark_rims, inverted_polarity

_NOISE_MARGIN = 1.2  # for the error of the noise's estimate
# Misfits beyond the noise: one that starts a search for its cause, and one that warns without it.
_MISFITS = np.array([0.008, 0.025])
_PHASE_ERRORS = np.array([0.02, 0.05])  # what a calibrated phase adds to them
_LEAK = 0.2  # the misfit within the band for each unit of signal beyond it
_CLUTTER = 6  # times the clutter before the first arrival: the misfit that is usual after it
_SPOILED = (2.0, 0.15)  # a prior's misfit over the linear one, and by itself, that is too much
_MOST_OF_IT = 0.5  # the share of a residual that a local fault must hold
_STANDS_OUT = 8  # times the usual power of the residual, in such a place
_MOSTLY_NOISE = 0.96  # of the traces' norm: the waves then have under a twelfth of their energy
_OFFSETS = (0.015, 0.2)  # of the waves' root mean square: the least that matters, and a large one


@dataclass(frozen=True)
class Verdict:
    """Sentences for the report."""

    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def verdict(
    engine: Engine,
    linear: Estimate,
    final: Estimate,
    seen: Visibility,
    explain: Callable[[int, bool], str | None],
) -> Verdict:
    """Collective. `explain` seeks the cause of a frame's poor fit, with or without clutter.

    The model is judged by the linear image, since a prior gives up some of the fit on purpose.
    """
    if not (ending := final.convergence).converged:
        stopped = (
            f"The solve did not converge: it stopped after {ending.iterations} iterations at a "
            f"relative residual of {ending.residual:.2g} ({ending.reason}). Raise max_iterations "
            "or tolerance."
        )
        return Verdict([stopped])
    fits, traces, found = linear.fits, linear.traces, Verdict()
    is_blank = [fit.noise == fit.misfit == 0 for fit in fits]
    if any(is_blank):
        found.warnings.append(
            "The traces are all zero, and so is the image. Check the data file and its variable."
        )
    if all(is_blank):
        return found
    if all(min(fit.misfit, fit.noise) > _MOSTLY_NOISE for fit in fits if fit != Fit()):
        found.warnings.append(
            "The traces are nearly all noise, so the image shows little or nothing. Check that the "
            "laser fired and that the file's variable is the right one, or average more shots."
        )
        return found

    has_phase = traces.response.phase is not None
    suspect, poor = _MISFITS + engine.choices.model_error + has_phase * _PHASE_ERRORS
    excess = [-math.inf if fit == Fit() else _excess(fit, suspect) for fit in fits]
    frame, is_suspect = engine.cavity.comm.bcast((int(np.argmax(excess)), max(excess) > 0))
    fit, which = fits[frame], f" of frame {frame}" * (len(fits) > 1)
    # Within rigid walls an offset is a wave too, so there it harms the image but not the fit.
    least = max(fit.misfit_in_band / 2, _OFFSETS[0]) if is_suspect else _OFFSETS[1]
    least = _OFFSETS[0] if engine.cavity.wall == "neumann" else least
    signs = (
        symptoms.resting_level(traces, frame, least),
        symptoms.saturation(traces, frame),
        symptoms.repeated_angle(traces, frame),
    )
    causes = list(filter(None, signs))
    if is_suspect and not causes:
        is_poor, has_clutter = _excess(fit, poor) > 0, fit.misfit < _CLUTTER * fit.clutter
        cause = explain(frame, has_clutter)
        cause = cause or (next(_local_faults(engine, linear, frame), None) if is_poor else None)
        if cause is None and has_clutter:
            found.notes.append(
                f"The fit{which} leaves {fit.misfit:.0%} of the traces. That is usual for a "
                "measured scan with so much drift and clutter before the first wave, and says "
                "little of the image."
            )
        elif cause or is_poor:
            causes.append(
                f"The fit{which} is much worse than the noise explains ({fit.misfit_in_band:.1%} "
                f"against {fit.noise_in_band:.1%} within the band). {cause or _unexplained(engine)}"
            )
    found.warnings.extend(causes or _image_faults(engine, linear, final, frame, seen))
    return found


def _excess(fit: Fit, model_error: float) -> float:
    allowed = math.hypot(_NOISE_MARGIN * fit.noise_in_band, model_error + _LEAK * fit.beyond)
    return fit.misfit_in_band - allowed


def _image_faults(
    engine: Engine, linear: Estimate, final: Estimate, frame: int, seen: Visibility
) -> Iterator[str]:
    """Those of an image that fits. A wrong model would imitate them."""
    is_clipped = engine.method.nonnegative and final.image is not linear.image
    before, after = linear.fits[frame].misfit_in_band, final.fits[frame].misfit_in_band
    text = (
        inverted_polarity(linear.image, frame, is_clipped)
        or symptoms.missing_low_frequencies(linear.traces, frame, engine.cavity.scaling)
        or (None if seen.is_partial else dark_rims(linear, frame))
    )
    if text:
        yield text
    elif is_clipped and after > max(_SPOILED[0] * before, _SPOILED[1]):
        yield (
            f"The traces call for negative values, which nonnegative removed: the misfit within "
            f"the band rose from {before:.1%} to {after:.1%}. Leave nonnegative out; or if "
            "the traces were filtered, give that filter as their response."
        )


def _local_faults(engine: Engine, linear: Estimate, frame: int) -> Iterator[str]:
    """A residual that lies mostly in a few sensors, or in the first samples."""
    traces = linear.traces
    residual = (traces.values[frame] - linear.fitted[frame]) * traces.weights
    power = (residual / (abs(residual).max() or 1)) ** 2
    sensors, samples = power.sum(axis=1), power.sum(axis=0)[traces.weights > 0]
    faulty = np.flatnonzero(sensors > _STANDS_OUT * np.median(sensors))
    if sensors[faulty].sum() > _MOST_OF_IT * sensors.sum() and len(faulty) < len(sensors) / 8:
        yield (
            f"Most of the residual is in the sensor(s) {faulty[:10].tolist()}, counted among those "
            "in use. Check them, or leave them out with drop_channels in [data]."
        )
    early = max(len(samples) // (2 * _STANDS_OUT), 1)
    if samples[:early].sum() > _MOST_OF_IT * samples.sum():
        end = traces.times[traces.weights > 0][early] * engine.cavity.scaling.time
        yield (
            f"Most of the residual comes before the time {end:.2g}, as a laser's spike does. Skip "
            "it with mute in [data]."
        )


def _unexplained(engine: Engine) -> str:
    likely = (
        "Sound seems to come from outside the domain, or from other positions than those stated: "
        "check the domain's size and the sensors' order, and cut echoes off with end_time."
        if engine.cavity.wall == "open"
        else "The wall is the likely cause: check its shape and its kind, which may differ from "
        'side to side, as a free water surface is "dirichlet".'
    )
    return f"Another speed, delay or offset does not mend it. {likely}"
