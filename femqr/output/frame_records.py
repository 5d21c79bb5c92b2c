"""What is stored of each frame of an unfinished film, and the estimates that this gives back.

A frame's file has the arrays of source.npz. Those whose names start with _ are for femqr alone.
"""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any, cast

import numpy as np

from femqr.diagnostics import Diagnostic
from femqr.geometry.piecewise import Piecewise
from femqr.inverse.convergence import Convergence, worst
from femqr.inverse.engine import Choices, Estimate
from femqr.inverse.image import Image
from femqr.noise.fit import Fit
from femqr.output.solution import Solution, TraceSizes
from femqr.output.unfinished import UnfinishedFilm
from femqr.signals.traces import Traces

_OF_A_FRAME = re.compile(r"Frame (\d+): ")
_NO_SPECTRA = Fit().spectra


def frame_arrays(
    solution: Solution, linear: Estimate, final: Estimate, index: int, figures: dict[str, Any]
) -> dict[str, Any]:
    """For one frame of a batch. `figures` has its report's `row`, `diagnostics` and `seconds`."""
    arrays: dict[str, Any] = dict(zip("xyz", solution.axes, strict=False))
    for name, image in solution.images.items():
        arrays[name] = image.frames([index]).masked[0]
        if not image.inside.all():
            arrays[f"_{name}_outside"] = image.values[index][~image.inside]
    if (elements := linear.image.elements) is not None:
        arrays["_elements"] = elements.coefficients[index]
    traces = {"_fitted": final.fitted[index]}
    cleaned = linear.cleaned.values[index]
    if linear.cleaned is not linear.traces and (cleaned != linear.traces.values[index]).any():
        traces["_cleaned"] = cleaned
    if final.fitted is not linear.fitted:
        traces["_linear_fitted"] = linear.fitted[index]
    kind = final.image.values.dtype
    arrays |= {name: values.astype(kind, copy=False) for name, values in traces.items()}
    figures = figures | {
        "type": kind.name,
        "fits": [_numbers_of(each.fits[index]) for each in (linear, final)],
        "endings": [asdict(each.convergence) for each in (linear, final)],
        "band": [final.choices.cutoff, final.choices.trusted],
        "unknowns": final.unknowns,
        "departure": linear.departures[index].tolist() if linear.departures.any() else [0, 0],
    }
    text = json.dumps(figures, default=lambda number: number.item()).encode()
    arrays |= {"_spectra": linear.fits[index].spectra, "_squares": solution.mean_squares(index)}
    return arrays | {"_figures": np.array(text)}


def frame_diagnostics(
    linear: Estimate, final: Estimate, numbers: Sequence[int]
) -> list[list[Diagnostic]]:
    """For each frame of a batch, what the engine said of it, under its number in the film."""
    found: list[list[Diagnostic]] = [[] for _ in numbers]
    for item in final.diagnostics:
        named = _OF_A_FRAME.match(item.message)
        index, text = (int(named[1]), item.message[named.end() :]) if named else (0, item.message)
        if named or (len(numbers) == 1 and item in linear.diagnostics):
            text = f"Frame {numbers[index]}: {text}"
        found[index].append(replace(item, message=text))
    return found


@dataclass(eq=False)
class Summary:
    """The figures of a film. `rows` are the report's `frames`, and `fits` the linear images'.

    The rest are the worst or the largest of any frame, the first of each diagnostic, and sums.
    """

    rows: list[dict[str, float]] = field(default_factory=list)
    fits: list[Fit] = field(default_factory=list)
    endings: list[Convergence] = field(default_factory=list)  # linear, and final
    band: tuple[float, ...] = (0.0, 0.0)
    unknowns: int = 0
    type: str = "float32"
    diagnostics: dict[tuple[str, str], Diagnostic] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)

    def add(self, figures: dict[str, Any]) -> None:
        self.rows.append(figures["row"])
        self.fits.append(Fit(**figures["fits"][0], spectra=_NO_SPECTRA))
        endings = [Convergence(**ending) for ending in figures["endings"]]
        self.endings = [*map(worst, zip(self.endings or endings, endings, strict=True))]
        self.band = max(self.band, tuple(figures["band"]))
        self.unknowns = max(self.unknowns, figures["unknowns"])
        self.type = np.promote_types(self.type, figures["type"]).name
        for item in figures["diagnostics"]:
            self.diagnostics.setdefault((item["code"], item["level"]), Diagnostic(**item))
        for name, seconds in figures["seconds"].items():
            self.seconds[name] = self.seconds.get(name, 0) + seconds


class StoredFrames:
    """The frames of a film that are all done. `blank` is an image of no frames on their grid."""

    def __init__(self, film: UnfinishedFilm, blank: Image, has_prior: bool) -> None:
        self._film, self._blank = film, blank
        self._names = ("linear", "source") if has_prior else ("source",)
        self.summary = Summary()
        self._sizes = TraceSizes.of(map(self._summarise, range(film.count)))

    def estimates(
        self, numbers: list[int], traces: Traces, choices: Choices
    ) -> tuple[Estimate, Estimate]:
        """The linear and the final one of some frames, with their `traces`, in memory.

        What they say of all frames together is the whole film's.
        """
        names = ("_cleaned", "_fitted", "_linear_fitted", "_spectra", "_figures")
        stored = [self._film.read(number, *names) for number in numbers]
        figures = [json.loads(arrays["_figures"].item()) for arrays in stored]
        summary, cleaned = self.summary, traces
        if any("_cleaned" in arrays for arrays in stored):
            values = [a.get("_cleaned", v) for a, v in zip(stored, traces.values, strict=True)]
            cleaned = replace(traces, values=np.array(values, float), before=None)
        images = [image.frames(numbers) for image in self.images()]
        linear = Estimate(
            image=images[0],
            traces=traces,
            cleaned=cleaned,
            fitted=np.array([a.get("_linear_fitted", a["_fitted"]) for a in stored]),
            fits=[
                Fit(**each["fits"][0], spectra=arrays["_spectra"])
                for each, arrays in zip(figures, stored, strict=True)
            ],
            choices=replace(choices, cutoff=summary.band[0], trusted=summary.band[1]),
            convergence=summary.endings[0],
            unknowns=summary.unknowns,
            equation_misfit=np.array([each["row"]["equation_misfit"] for each in figures]),
            departures=np.array([each["departure"] for each in figures]),
            diagnostics=list(summary.diagnostics.values()),
        )
        return linear, replace(
            linear,
            image=images[-1],
            fitted=np.array([arrays["_fitted"] for arrays in stored]),
            fits=[Fit(**each["fits"][1]) for each in figures],
            convergence=summary.endings[1],
        )

    def images(self) -> list[Image]:
        """The linear one, and any regularised one. Their frames stay in their files."""
        blank, found = self._blank, []
        for name in self._names:
            elements = blank.elements if name == self._names[0] else None
            if elements is not None:
                elements = Piecewise(elements.mesh, elements.degree, self._stack("_elements"))
            values = _Stack(self._film.count, partial(self._image, name), self.summary.type)
            found.append(replace(blank, values=cast(np.ndarray, values), elements=elements))
        return found

    def whole(self, sample: Solution, measured: Callable[[int], np.ndarray]) -> Solution:
        """From that of some frames, the solution of all, with each one's `measured` values."""
        images = self.images()
        values = cast(np.ndarray, _Stack(self._film.count, measured, "float64"))
        return replace(
            sample,
            image=images[-1],
            linear=sample.linear and images[0],
            traces=replace(sample.traces, values=values, before=None),
            fitted=self._stack("_fitted"),
            known_sizes=self._sizes,
        )

    def _summarise(self, number: int) -> np.ndarray:
        """Add a frame to the `summary`, and return its mean squares."""
        arrays = self._film.read(number, "_figures", "_squares")
        self.summary.add(json.loads(arrays["_figures"].item()))
        return arrays["_squares"]

    def _stack(self, name: str) -> np.ndarray:
        stack = _Stack(self._film.count, lambda n: self._film.read(n, name)[name], "float64")
        return cast(np.ndarray, stack)

    def _image(self, name: str, number: int) -> np.ndarray:
        arrays = self._film.read(number, name, f"_{name}_outside")
        if f"_{name}_outside" in arrays:
            arrays[name][~self._blank.inside] = arrays[f"_{name}_outside"]
        return arrays[name]


class _Stack:
    """In place of an array with a leading axis of frames, which are read when asked for."""

    def __init__(self, count: int, read: Callable[[int], np.ndarray], kind: str) -> None:
        self._count, self._read, self.dtype = count, read, np.dtype(kind)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[number] for number in range(self._count))

    def __getitem__(self, chosen: int | list[int]) -> np.ndarray:
        if isinstance(chosen, list):
            return np.array([self[number] for number in chosen])
        return self._read(range(self._count)[chosen]).astype(self.dtype, copy=False)


def _numbers_of(fit: Fit) -> dict[str, float]:
    return {name: value for name, value in asdict(fit).items() if name != "spectra"}
