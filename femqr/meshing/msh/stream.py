"""The sections of a .msh file, and the numbers in them, as text or binary."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from femqr.errors import InputError

RESAVE = "save it again from Gmsh, in format 4.1 or 2.2"
_OPENING = re.compile(rb"\s*\$(\w+)[ \t\r]*\n")
_PADDING = re.compile(rb"[\s\0\x1a]*\Z")
_FORMAT = re.compile(rb"\s*(\d+(?:\.\d+)?)\s+([01])\s+([48])[ \t\r]*\n(.{0,4})", re.DOTALL)


def damaged(detail: str) -> InputError:
    return InputError(f"it is damaged or cut short: {detail}; {RESAVE}")


class TextNumbers:
    """The numbers of one section, to be taken in turn. The kinds are those of Gmsh's manual."""

    def __init__(self, section: str, body: bytes) -> None:
        self._section, self._position = section, 0
        words = body.split()
        try:
            self._values = np.fromiter(map(float, words), float, len(words))
        except ValueError as error:
            word = str(error).partition(": b")[2][:30]
            raise damaged(f"${section} holds {word} where a number should be") from None

    def doubles(self, count: int) -> np.ndarray:
        if not 0 <= count <= self.remaining:
            raise damaged(f"${self._section} holds less than it announces")
        self._position += count
        return self._values[self._position - count : self._position]

    def ints(self, count: int) -> np.ndarray:
        return whole(self.doubles(count))

    sizes = ints

    @property
    def remaining(self) -> int:
        return len(self._values) - self._position

    def finish(self) -> None:
        if self.remaining:
            raise damaged(f"${self._section} holds more than it announces")


class BinaryNumbers:
    """The numbers of one section of a binary file, to be taken in turn."""

    def __init__(self, section: str, body: bytes, byte_order: str, size_bytes: int) -> None:
        self._section, self._body, self._position = section, body, 0
        self.byte_order, self._size_bytes = byte_order, size_bytes

    def take(self, kind: np.dtype, count: int) -> np.ndarray:
        start, length = self._position, count * kind.itemsize
        if not 0 <= length <= len(self._body) - start:
            raise damaged(f"${self._section} holds less than it announces")
        self._position += length
        return np.frombuffer(self._body, kind, count, start)

    def ints(self, count: int) -> np.ndarray:
        return self.take(np.dtype(f"{self.byte_order}i4"), count).astype(np.int64)

    def sizes(self, count: int) -> np.ndarray:
        return self.take(np.dtype(f"{self.byte_order}i{self._size_bytes}"), count).astype(np.int64)

    def doubles(self, count: int) -> np.ndarray:
        return self.take(np.dtype(f"{self.byte_order}f8"), count).astype(float)

    @property
    def remaining(self) -> int:
        """How many ints are left."""
        return (len(self._body) - self._position) // 4

    def finish(self) -> None:
        if self._body[self._position :].strip():
            raise damaged(f"${self._section} holds more than it announces")


type Numbers = TextNumbers | BinaryNumbers


@dataclass(frozen=True)
class Format:
    """How a file writes its numbers. `version` is 2 or 4, and `byte_order` is empty for text."""

    version: int
    byte_order: str
    size_bytes: int

    def numbers(self, section: str, body: bytes) -> Numbers:
        if self.byte_order:
            return BinaryNumbers(section, body, self.byte_order, self.size_bytes)
        return TextNumbers(section, body)


def whole(values: np.ndarray) -> np.ndarray:
    if not (abs(values) < 2**53).all() or (values % 1).any():
        raise damaged("a count or a tag is not a whole number")
    return values.astype(np.int64)


def open_sections(content: bytes) -> tuple[Format, Iterator[tuple[str, bytes]]]:
    """The file's format, and the name and the body of each further section."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", errors="replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8)
    if b"\n" not in content:
        content = content.replace(b"\r", b"\n")
    if not content.strip():
        raise InputError(f"it is empty; {RESAVE}")
    if not re.match(rb"\s*\$(MeshFormat|Comments)", content):
        raise InputError(
            "it is not a Gmsh mesh, which starts with $MeshFormat. Scripts are never run: mesh a "
            ".geo yourself, with `gmsh -3 cavity.geo -o cavity.msh`, and convert another format "
            "with `gmsh -save old.mesh -o cavity.msh`"
        )
    sections = _sections(content)
    header = _FORMAT.match(next((body for name, body in sections if name == "MeshFormat"), b""))
    if header is None:
        raise damaged("$MeshFormat does not give a version")
    version = f"{float(header[1]):g}"  # Netgen writes 2.000000
    if version not in ("2", "2.1", "2.2", "4.1"):
        raise InputError(f"its format is {version}; {RESAVE}")
    orders = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}
    if header[2] == b"1" and header[4] not in orders:
        raise damaged("$MeshFormat does not give the byte order")
    byte_order = orders[header[4]] if header[2] == b"1" else ""
    return Format(int(version[0]), byte_order, int(header[3])), sections


def _sections(content: bytes) -> Iterator[tuple[str, bytes]]:
    position = 0
    while not _PADDING.match(content, position):
        opening = _OPENING.match(content, position)
        if opening is None:
            stray = content[position : position + 200].strip()[:30].decode("ascii", "replace")
            raise damaged(f"{stray!r} stands outside any section")
        name, closing = opening[1].decode(), b"$End" + opening[1]
        end = content.find(closing, opening.end())
        if end < 0:
            raise damaged(f"${name[:30]} does not end")
        yield name, content[opening.end() : end]
        position = end + len(closing)
