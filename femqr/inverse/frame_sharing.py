"""Which rank fits which frame of a film, and how many at a time.

Frames that are in hand together and have the same operator share its passes, one to a SIMD lane.
"""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from femqr.errors import InputError
from femqr.inverse.least_squares import Advance
from femqr.native.kernels import LANES
from femqr.runtime.lockstep import in_lockstep
from femqr.runtime.memory import PROCESS_BYTES
from femqr.runtime.parallel import share, shared_errors
from femqr.signals.band import Spectrum

if TYPE_CHECKING:
    from femqr.inverse.operator_engine import Layout, OperatorEngine

_FURTHER_FRAME = 0.5  # of an operator's arrays: the most that each further frame in hand takes


def each_frame[R](
    engine: "OperatorEngine",
    spectra: Sequence[Spectrum],
    work: Callable[["OperatorEngine", int, Advance], R],
    advance: Advance,
) -> list[R]:
    """Collective: the `work` of some engine on each frame's number, whole on every rank.

    If the frames fill most lanes of all ranks, and the memory allows, each rank takes its own.
    Otherwise all ranks work on every frame together.
    """
    comm, layouts = engine.model.comm, [engine.layout_for(spectrum) for spectrum in spectra]
    groups: dict[Hashable, list[int]] = {}
    for index, layout in enumerate(layouts):
        groups.setdefault(layout.key, []).append(index)
    order = [index for group in groups.values() for index in group]
    largest = int(np.argmax([layout.bytes for layout in layouts]))
    spare = engine.allowed_bytes - layouts[largest].bytes

    def run(worker: "OperatorEngine", frames: list[int], at_once: int) -> list[R]:
        done = dict.fromkeys(frames, 0.0)

        def tell(index: int, part: float) -> None:
            done[index] = max(done[index], min(part, 1))
            advance(sum(done.values()) / len(done))

        return in_lockstep(lambda index: work(worker, index, partial(tell, index)), frames, at_once)

    are_many = comm.size > 1 and len(order) > LANES * comm.size / 2
    if are_many and comm.bcast(_fits_alone(engine, spectra[largest], spare / comm.size)):
        with shared_errors(comm):
            own = run(engine.alone, order[share(len(order), comm.size, comm.rank)], LANES)
        results = [result for part in comm.allgather(own) for result in part]
    else:
        further = spare / (_FURTHER_FRAME * _arrays(layouts[largest], comm.size))
        results = run(engine, order, comm.bcast(int(np.clip(1 + further, 1, LANES))))
    return [results[place] for place in np.argsort(order)]


def _fits_alone(engine: "OperatorEngine", spectrum: Spectrum, spare: float) -> bool:
    """Whether a rank with so many bytes to `spare` has room for a whole operator, and all lanes."""
    with suppress(InputError):
        return _arrays(engine.alone.layout_for(spectrum), 1) * (1 + LANES * _FURTHER_FRAME) <= spare
    return False


def _arrays(layout: "Layout", ranks: int) -> float:
    return layout.bytes - ranks * PROCESS_BYTES
