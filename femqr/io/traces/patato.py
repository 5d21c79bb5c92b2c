"""What PATATO keeps where, among the arrays of its HDF5 file. It is in metres and seconds."""

from typing import Any

import numpy as np

from femqr.diagnostics import Diagnostic, note
from femqr.io.arrays.named import Arrays, find, numeric
from femqr.io.traces.stored import Request, set_aside

VALUES = "raw_data"  # runs x wavelengths x sensors x samples
GEOMETRY = "geometry"
_RESPONSE = "irf"
_ENERGIES = ("overallcorrectionfactor", "power")


def is_scan(arrays: Arrays, traces: str) -> bool:
    return traces.rpartition(".")[2] == VALUES and bool(find(arrays, [GEOMETRY], beside=traces))


def has_offset(arrays: Arrays, traces: str) -> bool:
    """Unsigned counts rest in the middle of their range."""
    return arrays[traces].dtype.kind == "u"


def acquisition(
    arrays: Arrays, traces: str, request: Request
) -> tuple[dict[str, Any], list[Diagnostic]]:
    """Keywords of Measurements, and a note on what was taken and what was left."""
    keys, said = {}, []
    name = find(arrays, [_RESPONSE], beside=traces)
    warnings = []
    if name and request.ideal_sensors and "response" not in request.stated:
        warnings.append(set_aside(name))
    elif name and "response" not in request.stated:
        taps = numeric(arrays, name).squeeze()
        if taps.ndim == 1 and taps.any() and np.isfinite(taps).all():
            keys["response"] = {"taps": taps, "origin": len(taps) // 2}
            said.append(f"Its {name} is the sensors' response, with no delay at the middle tap.")
        else:
            said.append(f"Its {name} is not one list of taps, and was not used.")
    if has_offset(arrays, traces):
        said.append("Its counts are unsigned, so each trace's resting level was subtracted.")
    if "spreading" not in request.stated and request.dimension != 3:
        said.append(
            "The object is taken to be long across the plane; for a thin one, or a thin sheet of "
            'light, set spreading = "spherical".'
        )
    if energies := find(arrays, _ENERGIES, beside=traces):
        said.append(f"The frames were not divided by the pulses' energies in {energies}.")
    return keys, [note("file", " ".join(["The file is a PATATO scan.", *said])), *warnings]
