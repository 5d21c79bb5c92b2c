"""Warnings about the set-up and the image that hold for every engine, in the user's units."""

from collections.abc import Iterator

import numpy as np

from femqr.diagnostics import Diagnostic, note, warning
from femqr.geometry.locate import locate
from femqr.geometry.wall import nearest_on_wall
from femqr.heuristics import ALARMS
from femqr.inverse.engine import Engine, Estimate
from femqr.inverse.image import Image
from femqr.meshing.model import Model
from femqr.meshing.walls import OFF_THE_WALL
from femqr.trust.symptoms import has_response
from femqr.trust.visibility import Visibility, thinned

_ON_THE_WALL = 1e-3  # in half-widths; a smaller gap is rounding
_BLOCKS, _SIGNED = 8, 0.2  # along an axis; the part of that share which they keep of a dark object


def setup_diagnostics(engine: Engine) -> Iterator[Diagnostic]:
    """Those that are known before the solve, the engine's own among them."""
    choices, time = engine.choices, engine.model.scaling.time
    if choices.duration < ALARMS.short_record * choices.reach:
        duration, reach = choices.duration * time, choices.reach * time
        yield warning(
            "short-record",
            f"The record is too short: it lasts {duration:.3g}, and waves from the farthest part "
            f"of the domain take {reach:.3g} to reach a sensor. Record for at least "
            f"{2 * reach:.3g}, or add sensors.",
        )
    yield from choices.diagnostics
    yield from moved_sensors(engine)
    yield from formula_notes(engine.model)


def formula_notes(model: Model) -> Iterator[Diagnostic]:
    if keys := model.formulas_beyond:
        yield note(
            "medium",
            f"The formula for {' and '.join(keys)} was followed beyond the domain, up to the "
            "sensors, where it differs from the domain's edge.",
        )


def moved_sensors(engine: Engine) -> list[Diagnostic]:
    """A note on sensors that were put on a wall which they miss, or a warning if that is far."""
    model, choices, points = engine.model, engine.choices, engine.traces.points
    if model.wall.is_open and not choices.needs_sensors_on_wall:
        return []
    gaps = np.linalg.norm(nearest_on_wall(choices.mesh, points).points - points, axis=1)
    off = np.flatnonzero((gaps > _ON_THE_WALL) & (gaps <= OFF_THE_WALL))
    if len(off):
        wall = model.walls.nearest(points[off])[0]
        is_held = ~(wall.open | wall.immersed) | choices.needs_sensors_on_wall
        is_flux = engine.traces.sensors.flux[off]
        off = off[is_held & (is_flux | ~locate(choices.mesh, points[off])[0])]
    if not len(off):
        return []
    far = gaps[off].max()
    length = far * model.scaling.length
    text = f"{len(off)} sensor(s) were moved onto the wall, by up to {length:.2g}"
    if far * choices.trusted < ALARMS.harmful_move:
        return [note("sensors-moved", f"{text}.")]
    cure = "Correct the domain's size and centre, or their positions."
    return [warning("sensors-moved", f"{text}, which blurs the image. {cure}")]


def partial_view(
    seen: Visibility, image: Image, is_calibrated: bool, has_prior: bool
) -> Diagnostic | None:
    """If it hides edges, or leaves too few that are recorded twice to check the speed."""
    if seen.is_complete:
        return None
    bright, parts = seen.where_bright(image), []
    if bright < ALARMS.hidden or seen.mean < ALARMS.half_blind:
        fate = (
            "only the prior fills them in (see visibility). To be sure of them, add sensors on "
            "other sides."
            if has_prior
            else "come out blurred or not at all (see visibility). Add sensors on other sides, or "
            'try prior = "tv".'
        )
        parts.append(
            f"It hides edges: {1 - seen.mean:.0%} of their orientations send no wave to a sensor "
            f"within the record, and {fate}"
        )
    if seen.is_partial and (
        not seen.can_check if is_calibrated else seen.checked < ALARMS.weak_check
    ):
        parts.append(
            "It makes the fit a weak check: few waves are recorded twice, so a wrong sound_speed "
            "would distort the image and still fit. "
            + (
                'Measure it, or set calibrate = ["sound_speed"] in [method].'
                if seen.can_check
                else "Measure it; calibration from this view can be 1% off or more."
            )
        )
    return warning("partial-view", " ".join(["The view is partial.", *parts])) if parts else None


def inverted_polarity(linear: Image, frame: int, is_clipped: bool) -> Diagnostic | None:
    """Absorbers are bright, so a dark image comes from an amplifier that inverts."""
    values = linear.values[frame]
    low, high = (float(f(values, where=linear.inside, initial=0)) for f in (np.min, np.max))
    if -low <= ALARMS.inverted[is_clipped] * high:
        return None
    removed = ", and nonnegative removed that" if is_clipped else ""
    return warning(
        "polarity",
        f"The polarity seems inverted: the linear image is mostly negative, from {low:.3g} to "
        f"{high:.3g}{removed}. Multiply the traces by -1, or in open water set calibrate = "
        '["phase"] in [method], which finds the sign.',
    )


def dark_rims(linear: Estimate, frame: int) -> Diagnostic | None:
    """Much of an image is negative, but no longer once it is blurred."""
    if has_response(linear.traces):
        return None
    values = thinned(linear.image, frame)[1]
    blocks = values
    for axis, count in enumerate(values.shape):
        starts = np.unique(np.arange(_BLOCKS) * count // _BLOCKS)
        blocks = np.add.reduceat(blocks, starts, axis)
    dark, blurred = ((v.clip(max=0) ** 2).sum() / ((v**2).sum() or 1) for v in (values, blocks))
    if dark < ALARMS.dark + linear.fits[frame].noise_in_band ** 2 or blurred > _SIGNED * dark:
        return None
    return warning(
        "response",
        f"Absorbers have dark rims, which hold {dark:.0%} of the image's energy: the traces seem "
        "weak in low frequencies, as those of band-limited sensors are. Give the sensors' response "
        "in [data]. If the dark parts are streaks instead, add sensors.",
    )
