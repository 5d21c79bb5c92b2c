"""The content of a .msh file.

Gmsh itself never opens the file: it would run any script in it or beside it, and it trusts the
counts in a damaged one.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from femqr.meshing.elements import Element, element
from femqr.meshing.msh.stream import (
    BinaryNumbers,
    Format,
    Numbers,
    TextNumbers,
    damaged,
    open_sections,
    whole,
)

_NAME = re.compile(rb'\s*([0-3])\s+-?(\d{1,18})\s+"(.*)"\s*')


@dataclass(frozen=True, eq=False)
class Block:
    """Elements of one type in the same physical groups. Each row lists an element's nodes."""

    element: Element
    rows: np.ndarray
    groups: tuple[int, ...]


@dataclass
class MshSections:
    """What the sections of a .msh file list: nodes, elements and physical groups.

    `names` and `entity_groups` are keyed by dimension and tag.
    """

    node_tags: list[np.ndarray] = field(default_factory=list)
    coordinates: list[np.ndarray] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    names: dict[tuple[int, int], str] = field(default_factory=dict)
    entity_groups: dict[tuple[int, int], tuple[int, ...]] = field(default_factory=dict)


def parse(data: bytes) -> MshSections:
    """The sections that describe the mesh. Those of data and settings are passed over."""
    form, sections = open_sections(data)
    content = MshSections()
    for name, body in sections:
        if name == "PhysicalNames":
            _names(content, body)
        elif form.version == 2 and name in ("Nodes", "ParametricNodes", "Elements"):
            _section_2(content, form, name, body)
        elif form.version == 4 and name in ("Entities", "PartitionedEntities", "Nodes", "Elements"):
            numbers = form.numbers(name, body)
            if name == "Nodes":
                _nodes_4(content, numbers)
            elif name == "Elements":
                _elements_4(content, numbers)
            else:
                _entities_4(content, numbers, partitioned=name != "Entities")
            numbers.finish()
    return content


def _names(content: MshSections, body: bytes) -> None:
    for line in filter(bytes.strip, body.strip().splitlines()[1:]):
        entry = _NAME.fullmatch(line)
        if entry is None:
            raise damaged('a line of $PhysicalNames is not like 2 1 "water"')
        try:
            name = entry[3].decode()
        except UnicodeDecodeError:
            name = entry[3].decode("cp1252", errors="replace")
        content.names[int(entry[1]), int(entry[2])] = name


def _section_2(content: MshSections, form: Format, name: str, body: bytes) -> None:
    first_line, _, rest = body.lstrip().partition(b"\n")
    count = _size(TextNumbers(name, first_line))
    numbers = form.numbers(name, rest)
    if name == "Elements":
        _elements_2(content, numbers, count)
    elif name == "ParametricNodes":
        for _ in range(_checked(count)):
            content.node_tags.append(numbers.ints(1))
            content.coordinates.append(numbers.doubles(3)[None])
            dimension, _ = numbers.ints(2).tolist()
            numbers.doubles(dimension % 3)
    elif isinstance(numbers, BinaryNumbers):
        record = np.dtype([("tag", f"{numbers.byte_order}i4"), ("x", f"{numbers.byte_order}f8", 3)])
        table = numbers.take(record, count)
        content.node_tags.append(table["tag"].astype(np.int64))
        content.coordinates.append(table["x"].astype(float))
    else:
        table = numbers.doubles(4 * count).reshape(count, 4)
        content.node_tags.append(whole(table[:, 0]))
        content.coordinates.append(table[:, 1:])
    numbers.finish()


def _elements_2(content: MshSections, numbers: Numbers, count: int) -> None:
    """Text gives each element its own header, and binary one for each run of a type."""
    binary = isinstance(numbers, BinaryNumbers)
    values, position = numbers.ints(numbers.remaining).tolist(), 0
    rows = defaultdict(list)
    while count > 0 and position + 3 <= len(values):
        header = values[position : position + 3]
        code, run, tag_count = header if binary else (header[1], 1, header[2])
        width = binary + _checked(tag_count) + element(code).node_count
        start, position = position + 3, position + 3 + _checked(run) * width
        if position > len(values):
            break
        for row in range(start, position, width):
            tags = row + binary
            group = abs(values[tags]) if tag_count else 0
            rows[code, group].append(values[tags + tag_count : row + width])
        count -= run
    if count or position != len(values):
        raise damaged("$Elements does not hold as many elements as it announces")
    for (code, group), listed in rows.items():
        content.blocks.append(Block(element(code), np.array(listed), (group,) if group else ()))


def _entities_4(content: MshSections, numbers: Numbers, partitioned: bool) -> None:
    if partitioned:
        _size(numbers)
        numbers.ints(2 * _size(numbers))  # ghost entities
    for dimension, count in enumerate(numbers.sizes(4).tolist()):
        for _ in range(_checked(count)):
            tag = int(numbers.ints(1)[0])
            if partitioned:
                numbers.ints(2)  # parent
                numbers.ints(_size(numbers))  # partitions
            numbers.doubles(6 if dimension else 3)  # bounds
            groups = abs(numbers.ints(_size(numbers)))
            content.entity_groups[dimension, tag] = tuple(groups[groups > 0].tolist())
            if dimension:
                numbers.ints(_size(numbers))  # boundary


def _nodes_4(content: MshSections, numbers: Numbers) -> None:
    for _ in range(_checked(int(numbers.sizes(4)[0]))):
        dimension, _, parametric = numbers.ints(3).tolist()
        if dimension not in range(4):
            raise damaged(f"$Nodes has a block of dimension {dimension}")
        count, width = _size(numbers), 3 + dimension * bool(parametric)
        content.node_tags.append(numbers.sizes(count))
        content.coordinates.append(numbers.doubles(count * width).reshape(count, width)[:, :3])


def _elements_4(content: MshSections, numbers: Numbers) -> None:
    for _ in range(_checked(int(numbers.sizes(4)[0]))):
        dimension, entity, code = numbers.ints(3).tolist()
        count, width = _size(numbers), 1 + element(code).node_count
        rows = numbers.sizes(count * width).reshape(count, width)[:, 1:]
        if count:
            groups = content.entity_groups.get((dimension, entity), ())
            content.blocks.append(Block(element(code), rows, groups))


def _size(numbers: Numbers) -> int:
    return _checked(int(numbers.sizes(1)[0]))


def _checked(count: int) -> int:
    if count < 0:
        raise damaged("a count is negative")
    return count
