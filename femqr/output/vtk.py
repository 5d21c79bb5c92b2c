"""VTK's XML files, written directly: importing VTK takes longer than a small reconstruction."""

from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

import numpy as np

_CELL_TYPES = {1: 1, 2: 3, 3: 5, 4: 10}  # by corner count: vertex, line, triangle, tetrahedron
_FORMATS = {"Float64": "<f8", "Int32": "<i4", "UInt8": "u1"}


def write_vtu(
    path: Path, points: np.ndarray, cells: np.ndarray, arrays: Mapping[str, np.ndarray]
) -> None:
    """Straight simplices with values or vectors at their points. The first array is active."""
    blocks: list[np.ndarray] = []

    def appended(name: str, kind: str, values: np.ndarray) -> str:
        if values.ndim == 2:
            values = np.pad(values, ((0, 0), (0, 3 - values.shape[1])))
        offset = sum(8 + block.nbytes for block in blocks)
        blocks.append(np.ascontiguousarray(values, dtype=_FORMATS[kind]))
        components = ' NumberOfComponents="3"' if values.ndim == 2 else ""
        return (
            f'<DataArray Name="{name}" type="{kind}"{components} format="appended" '
            f'offset="{offset}"/>'
        )

    count, corners = cells.shape
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
        'header_type="UInt64">',
        f'<UnstructuredGrid><Piece NumberOfPoints="{len(points)}" NumberOfCells="{count}">',
        f'<PointData Scalars="{next(iter(arrays))}">',
        *(appended(name, "Float64", values) for name, values in arrays.items()),
        "</PointData><Points>",
        appended("points", "Float64", points),
        "</Points><Cells>",
        appended("connectivity", "Int32", cells.ravel()),
        appended("offsets", "Int32", corners * np.arange(1, count + 1)),
        appended("types", "UInt8", np.full(count, _CELL_TYPES[corners])),
        "</Cells></Piece></UnstructuredGrid>",
        '<AppendedData encoding="raw">',
        "_",
    ]
    with path.open("wb") as file:
        file.write("\n".join(lines).encode())
        for block in blocks:
            file.write(block.nbytes.to_bytes(8, "little"))
            file.write(block.data)
        file.write(b"\n</AppendedData>\n</VTKFile>\n")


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
