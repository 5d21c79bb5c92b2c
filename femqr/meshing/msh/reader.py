"""Reading cavities from Gmsh .msh files."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from pathlib import Path

import numpy as np

from femqr.errors import InputError
from femqr.geometry.mesh import SimplexMesh
from femqr.meshing.msh.parser import Block, MshSections, parse
from femqr.meshing.msh.soundness import check_soundness
from femqr.meshing.msh.splitting import Cells, to_simplices
from femqr.meshing.msh.stream import damaged
from femqr.meshing.session import gmsh_session

_PLANE = 1e-6  # the thickness of a plane or straight mesh, over its width
_LARGEST = 1e50  # coordinate: the volume of a cell, squared, must not overflow
_ENTITIES = ("point", "curve", "surface", "volume")


def read_mesh(path: str | Path) -> SimplexMesh:
    """The cells of highest dimension in a .msh file of format 2.2 or 4.1, as simplices."""
    try:
        return _read(Path(path), _mesh_of)
    finally:
        _parsed.cache_clear()


def mesh_dimension(path: str | Path) -> int:
    """The dimension of `read_mesh(path)`, found without building and checking the mesh."""
    return _read(Path(path), lambda content: _cells(content)[0].shape[1])


def _read[T](path: Path, use: Callable[[MshSections], T]) -> T:
    try:
        data = _load(path)
        with gmsh_session():  # One for all the look-ups of element types.
            return use(_parsed(data))
    except InputError as error:
        raise InputError(f"mesh file {path}: {error}") from None


@lru_cache(maxsize=1)
def _parsed(data: bytes) -> MshSections:
    """Kept, since a case's mesh is read for its dimension first, and for its cells later."""
    return parse(data)


def _load(path: Path) -> bytes:
    try:
        if path.is_file():
            return path.read_bytes()
        problem = "it is not a file" if path.exists() else "there is no such file"
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}); check its permissions") from None
    raise InputError(f"{problem}; check the path, which in a case file starts from that file")


def _mesh_of(content: MshSections) -> SimplexMesh:
    points, blocks = _cells(content)
    mesh = to_simplices(points, _distinct_cells(blocks))
    check_soundness(mesh)
    names: dict[str, int] = {}
    for group in np.unique(mesh.groups[mesh.groups > 0]).tolist():
        name = content.names.get((mesh.dimension, group)) or str(group)
        names[str(group) if name in names else name] = group
    return replace(mesh, group_names=names, wall_groups=_wall_groups(content, mesh))


def _wall_groups(content: MshSections, mesh: SimplexMesh) -> dict[str, np.ndarray]:
    """A facet is in a boundary group if its corners are corners of one of the group's elements."""
    cells = [block for block in content.blocks if block.element.dimension == mesh.dimension]
    tags = np.unique(np.concatenate([block.rows.ravel() for block in cells])).tolist()
    tag_at = dict(zip(map(tuple, _cells(content)[0].tolist()), tags, strict=True))
    facets = [
        frozenset(tag_at.get(tuple(corner), 0) for corner in corners)
        for corners in mesh.nodes[mesh.wall_vertices].tolist()
    ]
    found: dict[str, np.ndarray] = {}
    for block in content.blocks:
        if block.element.dimension == mesh.dimension - 1 and block.groups:
            rows = block.rows[:, : max(len(block.element.corners), 1)].tolist()
            parts = {frozenset(part) for row in rows for part in combinations(row, mesh.dimension)}
            marked = np.array([facet in parts for facet in facets])
            for group in block.groups:
                for name in {
                    str(group),
                    content.names.get((mesh.dimension - 1, group)) or str(group),
                }:
                    found[name] = marked | found.get(name, False)
    return found


def _cells(content: MshSections) -> tuple[np.ndarray, list[Block]]:
    """The nodes (count x dimension) and the blocks of the cells of highest dimension."""
    dimension = max((block.element.dimension for block in content.blocks), default=0)
    if dimension == 0:
        raise InputError(
            "it holds no cells; mesh the model before saving it, as `gmsh -3 cavity.geo` does, "
            "with the cavity in a Physical Surface or Physical Volume"
        )
    blocks = [block for block in content.blocks if block.element.dimension == dimension]
    points, blocks = _used_nodes(content, blocks)
    drawn = max((key[0] for key in content.entity_groups), default=0)
    return _flattened(points, dimension, drawn), blocks


def _used_nodes(content: MshSections, blocks: list[Block]) -> tuple[np.ndarray, list[Block]]:
    """The coordinates of the nodes that the blocks use, and the blocks with indices for tags."""
    if not content.node_tags:
        raise damaged("it has no $Nodes")
    given, coordinates = np.concatenate(content.node_tags), np.concatenate(content.coordinates)
    tags, first, again = np.unique(given, return_index=True, return_inverse=True)
    if not np.array_equal(coordinates[first][again], coordinates, equal_nan=True):
        raise damaged("two nodes have the same tag")
    used = np.unique(np.concatenate([block.rows.ravel() for block in blocks]))
    missing = np.setdiff1d(used, tags)
    if len(missing):
        raise damaged(f"a cell uses node {missing[0]}, which $Nodes does not hold")
    points = coordinates[first[np.searchsorted(tags, used)]]
    if not (abs(points) < _LARGEST).all():
        raise damaged("a coordinate is NaN or out of range")
    return points, [replace(block, rows=np.searchsorted(used, block.rows)) for block in blocks]


def _flattened(points: np.ndarray, dimension: int, drawn: int) -> np.ndarray:
    """The coordinates along the axes that the cells span. The model has dimension `drawn`."""
    extents = np.ptp(points, axis=0)
    spanned = extents > _PLANE * extents.max()
    if spanned.sum() < dimension:
        raise InputError("its cells are degenerate (flat); mesh the cavity again")
    if spanned.sum() == dimension >= drawn:
        return points[:, spanned]
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if (spreads > _PLANE * spreads[0]).sum() <= dimension >= drawn:
        place = "along the x axis" if dimension == 1 else "in the plane z = 0"
        raise InputError(f"its cells are oblique to the axes; rotate the model to lie {place}")
    inside = _ENTITIES[dimension + 1]
    raise InputError(
        f"it holds only {_ENTITIES[dimension]}s, and no cells that fill a cavity: a curved "
        f"{_ENTITIES[dimension]} or a boundary alone is no domain. Gmsh saves only physical groups "
        f"once there are any, so add a Physical {inside.title()} for the cavity, and mesh with "
        f"`gmsh -{dimension + 1}`"
    )


def _distinct_cells(blocks: list[Block]) -> list[Cells]:
    """Each cell once, in the smallest of its physical groups: the one that says most about it."""
    sizes: Counter[int] = Counter()
    for block in blocks:
        sizes.update(dict.fromkeys(block.groups, len(block.rows)))

    def rank(group: int) -> tuple[bool, int, int]:
        return group == 0, sizes[group], group

    labelled = [(min(block.groups, key=rank, default=0), block) for block in blocks]
    labelled.sort(key=lambda pair: rank(pair[0]))
    kinds = []
    for element in sorted({block.element for block in blocks}, key=lambda e: e.code):
        alike = [(group, block.rows) for group, block in labelled if block.element is element]
        rows = np.concatenate([rows for _, rows in alike])
        groups = np.concatenate([np.full(len(rows), group) for group, rows in alike])
        first = np.sort(np.unique(np.sort(rows, axis=1), axis=0, return_index=True)[1])
        kinds.append(Cells(element, rows[first], groups[first]))
    return kinds
