"""VTK's XML files, written directly: importing VTK takes longer than a small reconstruction."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import BinaryIO

import numpy as np

_CELL_TYPES = {1: 1, 2: 3, 3: 5, 4: 10}  # by corner count: vertex, line, triangle, tetrahedron
_FORMATS = {"Float64": "<f8", "Int32": "<i4", "UInt8": "u1"}


def write_vtu(
    path: Path, points: np.ndarray, cells: np.ndarray, arrays: Mapping[str, np.ndarray]
) -> None:
    """Straight simplices with values or vectors at their points. The first array is active."""
    count, corners = cells.shape
    head = (
        '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" '
        'byte_order="LittleEndian" header_type="UInt64">\n'
        f'<UnstructuredGrid><Piece NumberOfPoints="{len(points)}" NumberOfCells="{count}">\n'
        f'<PointData Scalars="{next(iter(arrays))}">\n'
    )
    with path.open("wb") as file:
        file.write(head.encode())
        for name, values in arrays.items():
            _write_array(file, name, "Float64", values)
        file.write(b"</PointData><Points>\n")
        _write_array(file, "points", "Float64", points)
        file.write(b"</Points><Cells>\n")
        _write_array(file, "connectivity", "Int32", cells.ravel())
        _write_array(file, "offsets", "Int32", corners * np.arange(1, count + 1))
        _write_array(file, "types", "UInt8", np.full(count, _CELL_TYPES[corners]))
        file.write(b"</Cells></Piece></UnstructuredGrid>\n</VTKFile>\n")


def _write_array(file: BinaryIO, name: str, kind: str, values: np.ndarray) -> None:
    """Inline, in base 64: ParaView 5.11 cannot read appended data under a recent Expat."""
    if values.ndim == 2:
        values = np.pad(values, ((0, 0), (0, 3 - values.shape[1])))
    components = ' NumberOfComponents="3"' if values.ndim == 2 else ""
    data = np.ascontiguousarray(values, _FORMATS[kind]).tobytes()
    file.write(f'<DataArray Name="{name}" type="{kind}"{components} format="binary">'.encode())
    file.write(b64encode(len(data).to_bytes(8, "little") + data))
    file.write(b"</DataArray>\n")


def pieces_of(series: Path) -> Path:
    """The folder of a .pvd file's pieces."""
    return series.with_suffix(".pieces")


def write_piece(
    series: Path, step: int, points: np.ndarray, cells: np.ndarray, arrays: Mapping[str, np.ndarray]
) -> None:
    """One step of a series."""
    pieces_of(series).mkdir(exist_ok=True)
    write_vtu(series.parent / _piece(series, step), points, cells, arrays)


def write_pvd(series: Path, times: Sequence[float]) -> None:
    """The index of a series, whose steps were written with `write_piece`."""
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="Collection" version="1.0"><Collection>',
        *(
            f'<DataSet timestep="{float(time)!r}" part="0" file="{escape(_piece(series, step))}"/>'
            for step, time in enumerate(times)
        ),
        "</Collection></VTKFile>\n",
    ]
    series.write_text("\n".join(lines), encoding="utf-8")


def _piece(series: Path, step: int) -> str:
    return f"{pieces_of(series).name}/{step:04d}.vtu"
