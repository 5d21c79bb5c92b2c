"""VTK's XML files, written directly: importing VTK takes longer than a small reconstruction."""

import zlib
from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping
from html import escape
from pathlib import Path

import numpy as np

_CELL_TYPES = {1: 1, 2: 3, 3: 5, 4: 10}  # by corner count: vertex, line, triangle, tetrahedron
_FORMATS = {"Float64": "<f8", "Int32": "<i4", "UInt8": "u1"}
END = b"</UnstructuredGrid>\n</VTKFile>\n"
_BLOCK = 2**20  # bytes that are compressed together


def start(compressed: bool) -> bytes:
    """Of a .vtu file. One or more pieces follow, which a reader joins; and then the `END`."""
    compressor = ' compressor="vtkZLibDataCompressor"' * compressed
    return (
        '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" '
        f'byte_order="LittleEndian" header_type="UInt64"{compressor}>\n<UnstructuredGrid>'
    ).encode()


class SharedCells:
    """Straight simplices, and arrays at their points, that several .vtu files have in common.

    Each file must hold them, but they are encoded once; and `compressed`, if they are many.
    """

    def __init__(
        self,
        points: np.ndarray,
        cells: np.ndarray,
        arrays: Mapping[str, np.ndarray],
        compressed: bool = False,
    ) -> None:
        (count, corners), level = cells.shape, 1 if compressed else None
        self._own_level = 0 if compressed else None  # an image's digits hardly compress
        self._head = f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{count}">\n'
        self._tail = [
            *(part for name, v in arrays.items() for part in _encoded(name, "Float64", v, level)),
            b"</PointData><Points>\n",
            *_encoded("points", "Float64", points, level),
            b"</Points><Cells>\n",
            *_encoded("connectivity", "Int32", cells.ravel(), level),
            *_encoded("offsets", "Int32", corners * np.arange(1, count + 1), level),
            *_encoded("types", "UInt8", np.full(count, _CELL_TYPES[corners]), level),
            b"</Cells></Piece>",
        ]

    def piece(self, arrays: Mapping[str, np.ndarray]) -> Iterator[bytes]:
        """With a file's own values or vectors at the points. The first array is active."""
        yield f'{self._head}<PointData Scalars="{next(iter(arrays))}">\n'.encode()
        for name, values in arrays.items():
            yield from _encoded(name, "Float64", values, self._own_level)
        yield from self._tail


def write_vtu(
    path: Path, points: np.ndarray, cells: np.ndarray, arrays: Mapping[str, np.ndarray]
) -> None:
    """Straight simplices with values or vectors at their points. The first array is active."""
    path.write_bytes(b"".join([start(False), *SharedCells(points, cells, {}).piece(arrays), END]))


def is_whole(path: Path) -> bool:
    """Whether a file that was written here is there to its end."""
    try:
        with path.open("rb") as file:
            file.seek(-len(END), 2)
            return file.read() == END
    except OSError:
        return False


def _encoded(name: str, kind: str, values: np.ndarray, level: int | None) -> Iterator[bytes]:
    """Inline, in base 64: ParaView 5.11 cannot read appended data under a recent Expat."""
    if values.ndim == 2:
        values = np.pad(values, ((0, 0), (0, 3 - values.shape[1])))
    components = ' NumberOfComponents="3"' if values.ndim == 2 else ""
    data = np.ascontiguousarray(values, _FORMATS[kind]).tobytes()
    yield f'<DataArray Name="{name}" type="{kind}"{components} format="binary">'.encode()
    if level is None:
        yield b64encode(len(data).to_bytes(8, "little") + data)
    else:
        starts = range(0, len(data), _BLOCK)
        blocks = [zlib.compress(data[start : start + _BLOCK], level) for start in starts]
        sizes = [len(blocks), _BLOCK, len(data) % _BLOCK, *map(len, blocks)]
        yield b64encode(np.array(sizes, "<u8").tobytes())
        yield b64encode(b"".join(blocks))
    yield b"</DataArray>\n"


def pieces_of(series: Path) -> Path:
    """The folder of a .pvd file's pieces."""
    return series.with_suffix(".pieces")


def piece_of(series: Path, step: int) -> Path:
    """The file of one step."""
    return pieces_of(series) / f"{step:04d}.vtu"


def pvd_text(series: Path, steps: Iterable[tuple[int, float]]) -> str:
    """The index of a series, for its steps and their times."""
    folder = escape(pieces_of(series).name)
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="Collection" version="1.0"><Collection>',
        *(
            f'<DataSet timestep="{float(time)!r}" part="0" file="{folder}/{step:04d}.vtu"/>'
            for step, time in steps
        ),
        "</Collection></VTKFile>\n",
    ]
    return "\n".join(lines)
