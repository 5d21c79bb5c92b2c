"""Digests of all that decides a run's results, by which `--resume` knows its own folder."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from femqr.io.traces.film import StoredFilm
from femqr.problem.case import Case
from femqr.runtime.parallel import on_root, share, shared_errors
from femqr.runtime.petsc import petsc_options
from femqr.runtime.version import VERSION

_DIGITS = 16
_STEERING = re.compile(r"(ksp|pc|mat)_(?!monitor|view|converged_reason)")  # of PETSc's options


def survey(case: Case, film: StoredFilm, comm: MPI.Intracomm) -> tuple[str, int]:
    """Collective: in one pass, the fingerprint and the frame with the highest peak."""
    with shared_errors(comm):
        local = [
            _of_frame(film, n) for n in range(len(film))[share(len(film), comm.size, comm.rank)]
        ]
    digests, peaks = zip(*chain.from_iterable(comm.allgather(local)), strict=True)
    return on_root(comm, lambda: _fingerprint(case, digests)), int(np.argmax(peaks))


def _of_frame(film: StoredFilm, number: int) -> tuple[str, float]:
    data = film.read([number])
    is_known = data.times >= 0
    if data.sample_weights is not None:
        is_known &= data.sample_weights > 0
    values = data.values.reshape(-1, len(data.times))
    return _digest(data), float(np.maximum(values.max(axis=0), -values.min(axis=0))[is_known].max())


def _fingerprint(case: Case, frames: Sequence[str]) -> str:
    options = petsc_options()
    # A run that was killed for its memory may go on with another limit.
    method = replace(case.method, max_memory_gb=None)
    parts = {
        "[data]": frames,
        "[domain]": case.domain,
        "[medium]": case.medium,
        "[source]": case.source,
        **{field.name: getattr(method, field.name) for field in fields(method)},
        "PETSc's options": {name: options[name] for name in options if _STEERING.match(name)},
        "femqr's version": VERSION,
    }
    return json.dumps({name: _digest(part) for name, part in parts.items()})


def differences(ours: str, theirs: str) -> list[str] | None:
    """The names of the parts in which two fingerprints differ; None if `theirs` is none."""
    try:
        other = dict(json.loads(theirs))
    except (ValueError, TypeError):
        return None
    return [name for name, digest in json.loads(ours).items() if other.get(name) != digest]


def _digest(value: Any) -> str:
    """Of the content alone: files may move, and keys may change places."""
    if isinstance(value, Path):
        with value.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:_DIGITS]
    if isinstance(value, np.ndarray):
        content = f"{value.dtype}{value.shape}".encode()
        content += hashlib.sha256(np.ascontiguousarray(value)).digest()
    elif is_dataclass(value):
        public = {f.name: getattr(value, f.name) for f in fields(value) if f.name[0] != "_"}
        content = f"{type(value).__name__}{_digest(public)}".encode()
    elif isinstance(value, Mapping):
        content = str(sorted(map(_digest, value.items()))).encode()
    elif isinstance(value, list | tuple):
        content = str([*map(_digest, value)]).encode()
    else:
        content = ascii(value).encode()
    return hashlib.sha256(content).hexdigest()[:_DIGITS]
