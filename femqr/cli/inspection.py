"""`femqr inspect`: what a file of traces holds, a picture of it, and a case to start from."""

import os
import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from femqr.errors import InputError
from femqr.io.cases.case_file import open_case
from femqr.io.inspection.contents import contents
from femqr.io.inspection.first_case import FirstCase
from femqr.io.inspection.survey import survey
from femqr.io.reading import MissingKeyError, as_path, opening
from femqr.output.pictures.inspection import inspection_png
from femqr.problem.fields import Grid
from femqr.problem.measurements import Measurements
from femqr.problem.response import ImpulseResponse, PassBand


def inspect(file: Path, output: Path) -> None:
    """`output` is a folder, or the name of the case. No file is ever replaced."""
    file, output = as_path(file), as_path(output)
    name = output if output.suffix.lower() == ".toml" else output / f"{file.stem}.toml"
    (_inspect_case if file.suffix.lower() == ".toml" else _inspect_traces)(file, name)


def _inspect_traces(file: Path, name: Path) -> None:
    with opening(file):
        try:
            held = contents(file, None)
        except MissingKeyError as error:  # the decimal mark, which the case will ask for
            held = contents(file, error.options[0])
    _say(f"{file} holds", held)
    found = survey(file)
    data, traces = found.data, found.stored.values
    first = f"{found.stored.name} as {_sizes(*traces.shape)}"
    facts = _facts(data, found.has_times, found.has_positions, found.sound_speed)
    said = [] if "mask_order" in found.missing else [item.message for item in data._said]
    _say("femqr takes", [first, *facts, *said])

    case = FirstCase.of(found, _as_seen_from(name.parent, file))
    picture = inspection_png(
        data, case.domain, has_times=found.has_times, has_positions=found.has_positions
    )
    path, picture_path = _write_new(name, {".toml": case.text().encode(), ".png": picture})
    _say("it guesses", case.marked("CHECK"))
    _say("it lacks", lacking := case.marked("FILL IN"))
    print(f"wrote {path} and {picture_path}")
    todo = "complete the lines marked FILL IN" if lacking else "look at the lines marked CHECK"
    print(f"next: {todo}, then run femqr reconstruct {shlex.quote(str(path))} -o out")


def _inspect_case(file: Path, name: Path) -> None:
    with open_case(file, simulation=False) as (case, film):
        if film is None:
            raise InputError(
                f"{file}: there is no [data]; add that section, or name a file of traces"
            )
        data, frames = film.read([0]), len(film)
    data = replace(data, values=data.values.reshape(data.values.shape[-2:]))
    facts = _facts(data, True, True, None)
    said = [item.message for item in data._said]
    _say(f"{file} gives", [_sizes(frames, *data.values.shape), *facts, *said])
    picture = inspection_png(data, vars(case.domain), has_times=True, has_positions=True)
    print(f"wrote {_write_new(name, {'.png': picture})[0]}")


def _sizes(frames: int, sensors: int, samples: int) -> str:
    return f"{frames} frames of " * (frames > 1) + f"{sensors} sensors x {samples} samples"


def _facts(
    data: Measurements, has_times: bool, has_positions: bool, speed: float | Grid | None
) -> Iterator[str]:
    times, points = data.times, data.points
    if has_times:
        rate = (len(times) - 1) / np.ptp(times)
        yield f"times from {times[0]:.6g} to {times[-1]:.6g}, at a sample rate of {rate:.6g}"
    if has_positions:
        ends = zip("xyz", points.min(axis=0), points.max(axis=0), strict=False)
        ranges = ", ".join(f"{axis} from {low:.4g} to {high:.4g}" for axis, low, high in ends)
        yield f"sensors in {points.shape[1]}D: {ranges}"
    if speed is not None:
        yield (
            "a map of the sound speed" if isinstance(speed, Grid) else f"a sound speed of {speed:g}"
        )
    if isinstance(data.response, PassBand):
        yield f"a pass band round {data.response.center:g}, {data.response.bandwidth:.0%} wide"
    if isinstance(data.response, ImpulseResponse):
        yield f"a response of {len(data.response.taps)} taps"


def _as_seen_from(folder: Path, file: Path) -> str:
    """A short path, which still holds if the folder is reached through a link."""
    whole = file.parent.resolve() / file.name
    path = min(os.path.relpath(whole, folder.resolve()), str(whole), key=len)
    return path.encode(errors="replace").decode()


def _write_new(name: Path, by_suffix: dict[str, bytes]) -> list[Path]:
    """Write files under the name, or under the first of name-2, name-3, ... that is free."""
    stems = (name.stem + f"-{number}" * (number > 1) for number in count(1))
    options = ([name.with_name(stem + suffix) for suffix in by_suffix] for stem in stems)
    paths = next(paths for paths in options if not any(map(os.path.lexists, paths)))
    written = []
    try:
        name.parent.mkdir(parents=True, exist_ok=True)
        for path, content in zip(paths, by_suffix.values(), strict=True):
            with path.open("xb") as stream:
                written.append(path)
                stream.write(content)
    except OSError as error:
        for path in written:
            with suppress(OSError):
                path.unlink()
        raise InputError(
            f"cannot write to {name.parent} ({error.strerror}); choose another folder with -o"
        ) from None
    return paths


def _say(title: str, lines: Sequence[str]) -> None:
    if lines:
        print(title, *lines, sep="\n  ", flush=True)
