"""Why a fit is poor. Each cause that can be tried is, and only one that mends the fit is named."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from femqr.calibration.causes import (
    Cause,
    Causes,
    close_look,
    first_look,
    in_words,
    map_look,
    may_be_mapped,
    speed_look,
)
from femqr.calibration.residual_causes import residual_causes, uneven_channels
from femqr.calibration.ring import FittedRing
from femqr.calibration.search import Search
from femqr.calibration.setup import Setup
from femqr.calibration.trial import LOWEST_BAND, UNCHANGED, Trial
from femqr.diagnostics import Diagnostic, warning
from femqr.errors import InputError
from femqr.heuristics import EVIDENCE
from femqr.inverse.engine import Engine, Estimate
from femqr.inverse.least_squares import Advance
from femqr.noise.fit import Fit
from femqr.runtime.parallel import on_root

_VISIBLE = 0.3  # the misfit at which a first look's band ends: errors show, and are still small
_HIGHEST_BAND = {1: 40.0, 2: 40.0, 3: 14.0}
_WIDER = 1.15  # than the first look's band, or the close look keeps that one
_USUAL_SOLVES, _PRODUCTS = 30, 20  # of a look; with the operator, in each solve
_SET_UP = 100  # products, that take about as long as the set-up of an operator
_FOR_A_MAP = 3.0  # further seconds, if no simpler cause mends the fit
_SEEKING = 0.9  # of the time; the rest is for validating the advice


@dataclass(frozen=True, eq=False)
class Suspect:
    """The `frame` of a `linear` estimate that fits badly, under a `setup`.

    Unless it `can_check`, no wave is recorded twice, and no speed can be told from another.
    """

    engine: Engine
    setup: Setup
    linear: Estimate
    frame: int
    can_check: bool


def explanation(
    suspect: Suspect, kind: type[Engine], seconds: float, advance: Advance
) -> list[Diagnostic]:
    """Collective: a warning for each likely cause, by trials with an engine of that `kind`.

    It takes about so many `seconds` at most. Causes that were not tried by then are not named.
    """
    engine, linear, comm = suspect.engine, suspect.linear, suspect.engine.model.comm
    budget, fit = _Budget(comm, _SEEKING * seconds, advance), linear.fits[suspect.frame]
    if found := on_root(comm, lambda: residual_causes(engine, linear, suspect.frame)):
        return found
    trial: Trial | None = None
    causes: Causes = {}
    likely: Causes = {}
    # All ranks raise these together, and they must not cost the image.
    with suppress(InputError, _OutOfTimeError):
        if trial := _trial(suspect, kind, _telling_band(fit), budget):
            causes = _tried(trial, fit)
            likely = _mending(trial, fit, causes)
        if trial and (len(likely) > 1 or "speed" in likely):
            closer = _trial(suspect, kind, math.inf, budget)
            closer = closer if closer and closer.cutoff > _WIDER * trial.cutoff else trial
            trial, likely = closer, (causes := close_look(closer, likely))
    if trial and suspect.can_check and may_be_mapped(trial):
        likely = _mapped(trial, fit, causes, budget) or likely
    if not (trial and likely):
        return on_root(comm, lambda: uneven_channels(engine, linear, suspect.frame))
    budget.seconds = seconds
    with suppress(_OutOfTimeError):
        return list(_named(trial, likely, suspect.can_check))
    return list(_named(trial, likely, False))


class _OutOfTimeError(Exception):
    pass


class _Budget:
    """So many `seconds` from now, by the clock of rank 0."""

    def __init__(self, comm: MPI.Intracomm, seconds: float, advance: Advance) -> None:
        self._comm, self.seconds, self._advance = comm, comm.bcast(seconds), advance
        self._started = self._last = time.perf_counter()
        self._solves = 0

    def left(self) -> float:
        """Collective."""
        return float(self._comm.bcast(self._started + self.seconds - time.perf_counter()))

    def before_solve(self) -> None:
        """Collective: checks that another solve, as long as the last, would end in time."""
        now = time.perf_counter()
        left = self.left() - self._comm.bcast(now - self._last) * (self._solves > 1)
        if left < 0:
            raise _OutOfTimeError
        self._last, self._solves = now, self._solves + 1
        self._advance(max(self._solves / (3 * _USUAL_SOLVES), 1 - left / self.seconds))


def _trial(suspect: Suspect, kind: type[Engine], band: float, budget: _Budget) -> Trial | None:
    """On a `band`, or a lower one that there is time for."""
    engine, linear, ring = suspect.engine, suspect.linear, None
    model, frame = engine.model, linear.cleaned_frame(suspect.frame)
    known = engine.traces.weights[: frame.values.shape[-1]]  # without an engine's own fading
    frame = replace(frame, weights=known)
    with suppress(InputError):
        ring = FittedRing.of(model, model.scaling.unscale(frame.points))
    setup = Setup(model, suspect.setup.values["start_time"], ring, phase=suspect.setup.phase)
    band = model.comm.bcast(min(band, linear.choices.trusted / 2, _HIGHEST_BAND[model.dimension]))
    while (seconds := budget.left()) > 0:
        trial = Trial(
            kind, setup, frame, engine.method, True, band, before_solve=budget.before_solve
        )
        if trial.seconds * _USUAL_SOLVES * _PRODUCTS < seconds:
            return trial
        if band <= LOWEST_BAND:
            return trial if trial.seconds * (_SET_UP + 3 * _PRODUCTS) < seconds else None
        band /= 1.5
    return None


def _telling_band(fit: Fit) -> float:
    """The frequency up to which the misfit beyond the noise is `_VISIBLE`, over the last octave."""
    frequencies, whole, left, noise = fit.spectra
    missed, power = (np.cumsum(part) for part in (left - noise, whole))
    half = np.arange(len(power)) // 2
    is_large = missed - missed[half] > _VISIBLE**2 * (power - power[half])
    return float(frequencies[is_large & (frequencies > LOWEST_BAND / 2)].min(initial=math.inf))


def _tried(trial: Trial, fit: Fit) -> Causes:
    """As many as there is time for; none, if the trial's band fits."""
    causes = {}
    if _left(trial, fit, Cause(0.0)) is not None:
        with suppress(InputError, _OutOfTimeError):
            for name, cause in first_look(trial):
                causes[name] = cause
    return causes


def _left(trial: Trial, fit: Fit, cause: Cause) -> float | None:
    """The share that a cause leaves of the misfit's power beyond the noise, if there is any."""
    search = Search(trial, [])
    noise = search.share_of(trial.noise_gain * fit.floor(trial.frequencies)) ** 2
    noise, before = trial.setup.model.comm.bcast(noise), search.misfit(UNCHANGED) ** 2
    return None if before < 2 * noise else max((cause.misfit**2 - noise) / (before - noise), 0)


def _mending(trial: Trial, fit: Fit, causes: Causes) -> Causes:
    """The causes that remove most of that, and about as much as the best."""
    left = {name: _left(trial, fit, cause) or 0 for name, cause in causes.items()}
    best = min(left.values(), default=1)
    most = best + EVIDENCE.near if best <= EVIDENCE.mended else -math.inf
    return {name: causes[name] for name in left if left[name] <= most}


def _mapped(trial: Trial, fit: Fit, causes: Causes, budget: _Budget) -> Causes:
    """A map of the speed can imitate most other causes, so it must do far better than them all."""
    budget.seconds += _FOR_A_MAP - min(budget.left(), 0)
    with suppress(InputError, _OutOfTimeError):
        if _left(trial, fit, Cause(0.0)) is None:
            return {}
        tried = [*causes.values(), causes.get("speed") or speed_look(trial)]
        best = _left(trial, fit, min(tried, key=lambda cause: cause.misfit))
        if best and best > EVIDENCE.unmended:
            mapped = map_look(trial, budget.before_solve)
            if (_left(trial, fit, mapped) or 0) < min(EVIDENCE.mapped * best, EVIDENCE.mended):
                return {"map": mapped}
    return {}


def _named(trial: Trial, causes: Causes, can_check: bool) -> Iterator[Diagnostic]:
    ranked = sorted(causes, key=lambda name: causes[name].misfit)
    likely = [
        name for name in ranked if causes[name].misfit <= EVIDENCE.tie * causes[ranked[0]].misfit
    ]
    # These have more freedom than the rest, so they are named only if they do better.
    likely = [name for name in likely if name not in ("phase", "span")] or likely
    tells_values = can_check and "face" not in likely
    said = [w for name in likely for w in in_words(trial, name, causes[name], tells_values)]
    for code, name, cure in said:
        lead = f"seems to come from {name}"
        if others := " or ".join(other for _, other, _ in said if other != name):
            lead = f"may come from {name}, which these data do not tell from {others}"
        yield warning(code, f"The misfit {lead}: {cure}")
