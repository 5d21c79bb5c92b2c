"""What a resumed film must take over from the run that began it, stored as plain JSON."""

import zlib
from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from io import BytesIO
from typing import Any

import numpy as np

from femqr.api.solver import Solver
from femqr.calibration import outcome, setup
from femqr.calibration.outcome import Calibration
from femqr.geometry.mesh import SimplexMesh
from femqr.geometry.piecewise import Piecewise
from femqr.inverse.engine import Engine, Estimate
from femqr.inverse.image import Image
from femqr.meshing.model import Model

# No class is ever made from a file but those that `Calibration` and `Setup` can name.
_CLASSES = {
    name: kind
    for name, kind in (vars(outcome) | vars(setup)).items()
    if isinstance(kind, type) and is_dataclass(kind)
}


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """The `calibration` and `discretisation` of a film, both from its `strongest` frame.

    `axes`, `inside` and `pixel` are those of its images, which have elements of that `degree`
    unless it is 0. `weights` are those of the fitted samples. The first batch took so many
    `seconds` for so many `frames`.
    """

    strongest: int
    calibration: Calibration
    discretisation: str
    axes: tuple[np.ndarray, ...]
    inside: np.ndarray
    pixel: float
    degree: int
    has_prior: bool
    weights: np.ndarray
    seconds: float
    frames: int

    @classmethod
    def of(
        cls, solver: Solver, linear: Estimate, final: Estimate, strongest: int, seconds: float
    ) -> "Checkpoint":
        """From the estimates of the first batch."""
        image, elements = final.image, linear.image.elements
        return cls(
            strongest=strongest,
            calibration=solver.calibration,
            discretisation=discretisation(solver.engine),
            axes=image.axes,
            inside=image.inside,
            pixel=image.pixel,
            degree=0 if elements is None else elements.degree,
            has_prior=image is not linear.image,
            weights=linear.traces.weights,
            seconds=seconds,
            frames=len(image.values),
        )

    def to_plain(self) -> dict[str, Any]:
        """Without the stated model, which the case gives again."""
        return _plain_fields(self)

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Checkpoint":
        """It raises KeyError, TypeError or ValueError for anything but `to_plain`'s."""
        return cls(**{name: _restored(item) for name, item in dict(plain).items()})

    def calibrated(self, stated: Model) -> Calibration:
        return replace(self.calibration, setup=replace(self.calibration.setup, stated=stated))

    def blank_image(self, mesh: SimplexMesh) -> Image:
        """One of no frames."""
        nothing = np.zeros(0)
        elements = Piecewise(mesh, self.degree, nothing) if self.degree else None
        return Image(self.axes, nothing, self.inside, elements, self.pixel)


def discretisation(engine: Engine) -> str:
    """In words, the choices that may depend on the memory at hand."""
    choices, scaling = engine.choices, engine.model.scaling
    frequency, time = scaling.frequency(choices.cutoff), choices.duration * scaling.time
    ends = f"the frequency {frequency:.5g} and the time {time:.5g}"
    return f"{engine.name} with {choices.cells} cells, up to {ends}"


def _plain_fields(value: Any) -> dict[str, Any]:
    return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}


def _plain(value: Any) -> Any:
    """What JSON lacks becomes a table with one key, which names its type."""
    if isinstance(value, Model):
        return None
    if isinstance(value, np.ndarray):
        np.save(buffer := BytesIO(), value, allow_pickle=False)
        return {"array": b64encode(zlib.compress(buffer.getvalue(), 1)).decode()}
    if is_dataclass(value):
        return {type(value).__name__: _plain_fields(value)}
    if isinstance(value, Mapping):
        return {"dict": [[_plain(key), _plain(item)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        items = [_plain(item) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    return value.item() if isinstance(value, np.generic) else value


def _restored(plain: Any) -> Any:
    if isinstance(plain, list):
        return [_restored(item) for item in plain]
    if not isinstance(plain, dict):
        return plain
    ((kind, content),) = plain.items()
    if kind == "array":
        try:
            return np.load(BytesIO(zlib.decompress(b64decode(content))), allow_pickle=False)
        except (zlib.error, EOFError) as error:
            raise ValueError(error) from None
    if kind in ("dict", "tuple"):
        return (dict if kind == "dict" else tuple)(_restored(content))
    return _CLASSES[kind](**{name: _restored(item) for name, item in dict(content).items()})
