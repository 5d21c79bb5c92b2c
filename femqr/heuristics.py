"""The thresholds by which femqr decides, and what each group of them was fitted to.

Constants that follow from a method, or that only size its work, stand beside their code.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Nuisances:
    """Fitted to exact traces of rings, lines and rigid disks with 2% noise and one nuisance or
    several, so that each is found, and none on clean traces. Checked on measured scans.
    """

    fewest_channels: int = 8  # among which any can be compared, or some be held out
    bad_weight: float = 0.2  # below it, a channel counts as bad
    usual_variance: float = 2.0  # times the median channel's, up to which one has the full weight
    least_gain: float = 0.1  # of a channel, that is undone; a weaker one is dead
    most_gain: float = 3.0  # that counts in the channels' mean
    drift: float = 8.0  # times the noise at the next frequencies: a drifting shape's variance
    tone: float = 15.0  # times the median power nearby: that of a tone in each channel
    common: float = 0.25  # of a channel's noise power, which the channels' mean residual must have
    pick_up: float = 10.0  # times the power that noise and the model's errors would give that mean
    goes_on: float = 0.1  # of that mean's power, which the samples before any wave must have
    bright_spot: float = 0.15  # of the brightest place outside the domain
    most_spots: float = 0.4  # of the surroundings; an error of the model covers them all
    outside_helps: float = 0.6  # of the residual's cost, that outside sound may leave
    leaked: float = 0.02  # of the signal, where a response blocks: from it on, that is too narrow


@dataclass(frozen=True)
class Fitting:
    """Fitted to the least error on exact traces of rings, arcs, lines, bowls and tanks with 2 to 5%
    noise, and to the time that measured scans of rings and linear arrays take.
    """

    stagnation: float = 0.003  # the share by which two iterations must lower J
    poor_stagnation: float = 0.01  # the most that an error of the model raises it to
    rough_stagnation: float = 0.05  # the most that a residual far above the noise raises it to
    usual_cost: float = 4.0  # the misfit for each coefficient, up to which it does not
    model_error: float = 0.004  # of a frequency's signal: none is known better
    poor: float = 1.5  # times the noise, in the mean over frequencies: a residual that has signal
    least_signal: float = 0.1  # of the power above the noise, however little was explained
    alike: float = 2.0  # the mean factor between two spectra of noise, up to which they weigh alike
    settled: float = 0.01  # the share by which a round must change the image, to get another
    beside_misfit: float = 0.05  # or this times the share of the traces that is not fitted
    as_good: float = 1.02  # times the least cost on held-out channels: an iteration is no worse
    unpredicted: float = 0.9  # their misfit, above which they are too far apart to judge


@dataclass(frozen=True)
class Evidence:
    """Fitted to exact traces with one stated value wrong, so that the true cause is among those
    named; and to measured scans, so that no calibration spoils one.
    """

    mended: float = 0.25  # of the misfit's power beyond the noise, that a cause may leave
    unmended: float = 0.03  # of that power: if every cause leaves more, a map is tried
    mapped: float = 0.7  # of what the best of them leaves, that the map may
    near: float = 0.15  # the further share that another may leave, and get a close look too
    tie: float = 1.15  # times the least misfit, up to which causes are equally likely
    advised: float = 0.7  # of the misfit on held-out channels, that a value may leave to be told
    kept: float = 0.98  # of both misfits, that a calibration may leave to be kept
    harmless: float = 0.002  # a scaled change of the timing that needs no proof
    harmless_phase: float = 0.05  # the same in radians
    vague: float = 0.005  # a scaled standard error, from which a value is no better than a guess
    overfitted: float = 8.0  # times the cost of seen channels, that held-out ones may have
    wildest_map: float = 0.25  # of a speed's logarithm, that a map may add
    skewness: float = 0.3  # of an image, from which its sign is believed
    most_of_it: float = 0.6  # of the residual beyond the noise, that a nuisance must hold


@dataclass(frozen=True)
class Alarms:
    """Fitted so that no complete, correct experiment is warned of, not even the paper's with 100%
    noise; and so that the faults in tests/trust/test_diagnostics.py are.
    """

    noise_margin: float = 1.2  # for the error of the noise's estimate
    misfits: tuple[float, float] = (0.008, 0.025)  # beyond the noise: to seek a cause, and to warn
    phase_errors: tuple[float, float] = (0.02, 0.05)  # what a calibrated phase adds to them
    leak: float = 0.2  # the misfit within the band for each unit of signal beyond it
    mostly_noise: float = 0.96  # of the traces' norm: the waves have under a twelfth of the energy
    next_to_nothing: float = 0.9  # of their norm: a fit that leaves it has explained under a fifth
    elsewhen: float = 0.2  # of their norm, that samples outside the fit may hold without a word
    departures: tuple[float, float] = (0.06, 0.25)  # nepers and radians, of a wave from its model
    offsets: tuple[float, float] = (0.015, 0.2)  # of the waves' size: one that matters, a large one
    spoiled: tuple[float, float] = (2.0, 0.15)  # a prior's misfit over the linear one, and alone
    nearly_settled: float = 0.01  # the share by which a prior's image may change, with a mere note
    short_record: float = 1.15  # times the longest way to a sensor, as the record's end is faded
    harmful_move: float = 0.3  # of a sensor, in radians at the band's end
    hidden: float = 0.92  # the visibility where the image is bright, below which edges are missed
    half_blind: float = 0.75  # the mean visibility below which they are, wherever it is bright
    weak_check: float = 0.3  # the share of the edges seen that are recorded twice
    ray_contrast: float = 0.25  # the greatest speed over the least, less 1, that rays follow
    dark: float = 0.08  # of an image's energy in negative values, which makes its error over 28%
    inverted: tuple[float, float] = (3.0, 1.3)  # its trough over its peak; if it is to be clipped


NUISANCES, FITTING, EVIDENCE, ALARMS = Nuisances(), Fitting(), Evidence(), Alarms()
