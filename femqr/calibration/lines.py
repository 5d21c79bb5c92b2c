"""What a calibration found, as lines of a case file."""

from collections.abc import Collection, Iterator, Mapping

from femqr.calibration.setup import Setup, multiplied
from femqr.calibration.wall import as_stated
from femqr.problem.fields import constant_value
from femqr.problem.keys import in_toml


def case_lines(setup: Setup, found: Collection[str], engine: str) -> list[str]:
    """For the words of `calibrate` that were `found`, by an `engine`."""
    by_rays = "speed_map" in found and engine == "free-space"
    sections = {
        "domain": list(_domain(setup, found)),
        "medium": list(_medium(setup, found)),
        "data": list(_data(setup, found)),
        "method": [f'engine = "{engine}"'] * by_rays,
    }
    return [line for name, lines in sections.items() if lines for line in (f"[{name}]", *lines)]


def _line(setup: Setup, name: str) -> str:
    before = Setup(setup.stated, setup.start, setup.ring).values
    return f"{name} = {setup.values[name]:.5g}  # stated {before[name]:.5g}"


def _domain(setup: Setup, found: Collection[str]) -> Iterator[str]:
    if "radius" in found and setup.ring and setup.ring.is_the_wall:
        yield f"radius = {setup.model.scaling.length:.5g}"
    if "wall" in found:
        wall = as_stated(setup.model.domain.wall)
        yield f"wall = {in_toml(wall)}" if isinstance(wall, Mapping) else _line(setup, "wall")


def _medium(setup: Setup, found: Collection[str]) -> Iterator[str]:
    speed, factor = setup.stated.medium.sound_speed, round(setup.speed, 5)
    if "speed_map" in found:
        yield "# with a copy of this run's source.npz as map.npz:"
        yield 'sound_speed = { file = "map.npz", variable = "sound_speed" }'
    elif "sound_speed" in found and constant_value(speed):
        yield _line(setup, "sound_speed")
    elif "sound_speed" in found and isinstance(speed, str):
        yield f'sound_speed = "{multiplied(" ".join(speed.split()), factor)}"'
    elif "sound_speed" in found:
        names = "sound_speed" + " and shear_speed" * bool(len(setup.stated.solid_groups))
        yield f"# multiply {names} by {factor} everywhere"
    if "damping" in found:
        yield _line(setup, "damping")


def _data(setup: Setup, found: Collection[str]) -> Iterator[str]:
    if "start_time" in found:
        yield _line(setup, "start_time")
    if "radius" in found:
        yield f"# in ring = {{ ... }}, or else multiply the sensors' radii by {setup.radius:.5g}:"
        yield f"# {_line(setup, 'radius')}"
    if "span" in found:
        yield f"# multiply the sensors' angles from the middle of their arc by {setup.span:.5g}"
    if "radius" in found or "span" in found:
        yield '# or, with a copy of this run\'s report: sensors = "report.json"'
