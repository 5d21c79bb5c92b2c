"""Each channel's gain and delay, from the traces that the image of all channels predicts.

The image and the channels are found in turn, on ever higher bands. Channels are taken to differ at
random, so one that receives little stays near the usual gain and delay.

Any error of the model can pass for gains and delays that change smoothly along the array. So those
are kept only if they mend the fit. Otherwise a channel is only compared with its neighbours.
"""

import math

import numpy as np

from femqr.calibration.search import Search
from femqr.calibration.setup import Setup
from femqr.calibration.trial import LOWEST_BAND, UNCHANGED, WIDEST_BAND, Recording, Trial, data_band
from femqr.geometry.array_shape import neighbours
from femqr.heuristics import EVIDENCE, FITTING, NUISANCES
from femqr.inverse.least_squares import Advance
from femqr.inverse.validation import held_out
from femqr.problem.channels import Channels, check_channels

_BANDS = (0.25, 0.6)  # of the data's; on the first, a period's delay is still small
_ROUNDS, _MOST_ROUNDS = 3, 25  # on each; and further ones, for the smooth changes
_NEIGHBOURS = 9  # among which a channel is compared, itself included
_SETTLED = 5e-4  # the change of the gains, and in radians of the delays, at which rounds end
_LAGS = 65  # that are tried for each channel, over one period of the band's top
_OVERSAMPLED = 2  # frequencies of a trial, for each that is independent


def fit_channels(recording: Recording, setup: Setup, advance: Advance) -> Channels | None:
    """Collective. None if they predict held-out channels no better than the set-up's own."""
    frame = setup.traces(recording.data).strongest()
    band, time = setup.model.comm.bcast(data_band(frame)), setup.model.scaling.time
    if band < LOWEST_BAND:  # so few frequencies could be matched by any gain and delay
        return None
    gains, delays = np.ones(len(frame.sensors)), np.zeros(len(frame.sensors))
    for done, share in enumerate(_BANDS):
        trial = recording.trial(setup, False, min(share * band, share / _BANDS[-1] * WIDEST_BAND))
        gains, delays = _settled(trial, gains, delays, _ROUNDS)
        advance((done + 1) / (len(_BANDS) + 1))
    search = Search(trial, [])
    if search.is_mended(search.misfit(UNCHANGED), _misfit(trial, gains, delays)):
        if not trial.is_one_sided:  # where smooth changes would only wander off
            gains, delays = _settled(trial, gains, delays, _MOST_ROUNDS)
    else:
        near = neighbours(frame.points, _NEIGHBOURS)
        gains = gains / np.median(abs(gains[near]), axis=1).clip(NUISANCES.least_gain)
        delays = _without_trend(delays - np.median(delays[near], axis=1), frame.points)
    allowed = min(EVIDENCE.kept * search.unseen_misfit(UNCHANGED), FITTING.unpredicted)
    if _misfit(trial, gains, delays, held_out(frame.points)) > allowed:
        return None
    gains, delays = gains * (abs(gains) >= NUISANCES.least_gain), delays * time
    if stated := setup.channels or check_channels(recording.data.channels):
        gains, delays = gains * stated.gains, delays + stated.delays
    return Channels(gains=gains / abs(gains[gains != 0]).mean(), delays=delays * (gains != 0))


def _misfit(
    trial: Trial, gains: np.ndarray, delays: np.ndarray, unseen: np.ndarray | None = None
) -> float:
    """Of the traces as they were recorded, in the measure of `Search`."""
    corrected, some = trial.with_channels(gains, delays), slice(None) if unseen is None else unseen
    predicted = corrected.measured[some] - corrected.residual(UNCHANGED, unseen)
    factors = gains[some, None] * np.exp(-1j * np.outer(delays[some], trial.frequencies))
    left = trial.measured[some] - factors * predicted
    return Search(trial, []).share(left * math.sqrt(len(gains) / len(left)))


def _settled(
    trial: Trial, gains: np.ndarray, delays: np.ndarray, rounds: int
) -> tuple[np.ndarray, np.ndarray]:
    """Rounds of `_improved`. The image takes up a part of each error, so they are extrapolated.

    That is Anderson's method, which mixes the last results so that their changes cancel best.
    """
    comm, radians, results, changes = trial.setup.model.comm, trial.cutoff / 2, [], []
    tried = np.r_[gains, delays * radians]
    for _ in range(rounds):
        gains, turns = np.split(tried, 2)
        gains, delays = _improved(trial, gains, turns / radians)
        results.append(np.r_[gains, delays * radians])
        changes.append(results[-1] - tried)
        # The first change is too large to be linear.
        found, changed = (np.diff(rows[1:] or rows, axis=0).T for rows in (results, changes))
        mixed = np.linalg.lstsq(changed, changes[-1], rcond=1e-3)[0]
        last, tried = tried, comm.bcast(results[-1] - found @ mixed)
        if np.sqrt(np.mean((tried - last) ** 2)) < _SETTLED:
            break
    return comm.bcast((gains, delays))


def _improved(trial: Trial, gains: np.ndarray, delays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest gains and scaled delays, given the image that the last ones lead to."""
    corrected = trial.with_channels(gains, delays)
    residual, frequencies = corrected.residual(UNCHANGED), trial.frequencies
    predicted, turns = corrected.measured - residual, np.exp(1j * np.outer(delays, frequencies))
    left = residual * corrected.trust[:, None]
    weights = len(left) / Search(corrected, []).left(left) * 2 / _OVERSAMPLED
    overlaps = weights * predicted.conj() * trial.measured * turns
    powers = weights * abs(predicted) ** 2 + 1e-30

    size = powers.sum(axis=1)
    lags = np.linspace(-1, 1, _LAGS) * math.pi / trial.cutoff
    matches = (overlaps @ np.exp(1j * np.outer(frequencies, lags))).real
    best = abs(matches[:, 1:-1]).argmax(axis=1) + 1
    early, peak, late = abs(np.take_along_axis(matches, best[:, None] + [-1, 0, 1], 1)).T
    between = ((early - late) / (2 * (early - 2 * peak + late) - 1e-30)).clip(-1, 1)
    found = np.take_along_axis(matches, best[:, None], 1)[:, 0] / size
    lateness = delays + lags[best] + between * (lags[1] - lags[0])

    live = found[found != 0] if found.any() else np.ones(1)
    usual = np.median(abs(live)) * np.sign(np.median(live) or 1)
    gains = 1 + _shrunk(found / usual - 1, size * usual**2)
    delays = _shrunk(lateness, found**2 * (powers @ frequencies**2))
    return gains, _without_trend(delays, trial.traces.points)


def _shrunk(values: np.ndarray, precisions: np.ndarray) -> np.ndarray:
    """The likeliest values behind noisy ones, if all come from one Gaussian about zero."""
    weights = np.minimum(precisions, np.median(precisions)) + 1e-30
    variance = max(np.average(values**2 - 1 / (precisions + 1e-30), weights=weights), 0)
    return values * variance * precisions / (1 + variance * precisions)


def _without_trend(delays: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Delays of the form a + b . x would only change the start time, or move the image."""
    trends = np.c_[np.ones(len(points)), points]
    return delays - trends @ np.linalg.lstsq(trends, delays, rcond=1e-3)[0]
