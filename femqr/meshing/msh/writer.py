"""A mesh as the text of a .msh file of format 4.1."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from femqr.errors import InputError
from femqr.geometry.mesh import SimplexMesh, geometry_element
from femqr.meshing.elements import barycentric, simplex


def write_mesh(path: str | Path, mesh: SimplexMesh) -> None:
    """Write the cells by physical group ("cavity" for none) and the "wall", all or nothing."""
    text = "\n".join(_lines(mesh)) + "\n"
    target = Path(os.path.realpath(path))
    draft = target.parent / f".femqr-{os.getpid()}.part"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write the mesh to {path}, which is not a file; name a .msh")
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, encoding="utf-8")
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"cannot write the mesh to {path} ({error.strerror}); choose another place"
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _lines(mesh: SimplexMesh) -> Iterator[str]:
    top = mesh.dimension
    cell_code, cell_weights = simplex(top, mesh.order)
    facet_code, facet_weights = simplex(top - 1, mesh.order if top > 1 else 1)
    cells = mesh.cells[:, _local_nodes(mesh, cell_weights)]
    facets = _wall(mesh, facet_weights)

    spare = int(mesh.groups.max()) + 1
    groups, wall = np.where(mesh.groups > 0, mesh.groups, spare), spare + 1
    names = {spare: "rest" if "cavity" in mesh.group_names else "cavity"}
    names |= {group: name for name, group in mesh.group_names.items()}
    tags = np.unique(groups).tolist()
    # One entity for each block of elements: dimension, tag, physical group, element type, rows.
    pieces = np.split(facets, len(facets)) if top == 1 else [facets]
    blocks = [(top - 1, i, wall, facet_code, rows) for i, rows in enumerate(pieces, 1)]
    blocks += [(top, i, tag, cell_code, cells[groups == tag]) for i, tag in enumerate(tags, 1)]
    points = np.pad(mesh.nodes, ((0, 0), (0, 3 - top)))

    yield from ("$MeshFormat", "4.1 0 8", "$EndMeshFormat", "$PhysicalNames", str(len(tags) + 1))
    yield f'{top - 1} {wall} "wall"'
    yield from (f'{top} {tag} "{names.get(tag, tag)}"' for tag in tags)
    yield from ("$EndPhysicalNames", "$Entities")
    yield _row(np.bincount([block[0] for block in blocks], minlength=4))
    for dimension, entity, group, _, rows in blocks:
        low, high = _row(points[rows].min(axis=(0, 1))), _row(points[rows].max(axis=(0, 1)))
        yield f"{entity} {low} {high} 1 {group} 0" if dimension else f"{entity} {low} 1 {group}"

    count = len(points)
    yield from ("$EndEntities", "$Nodes", f"1 {count} 1 {count}", f"{top} 1 0 {count}")
    yield from map(str, range(1, count + 1))
    yield from map(_row, points)

    count, first = len(facets) + len(cells), 1
    yield from ("$EndNodes", "$Elements", f"{len(blocks)} {count} 1 {count}")
    for dimension, entity, _, code, rows in blocks:
        yield f"{dimension} {entity} {code} {len(rows)}"
        yield from (f"{tag} {_row(row + 1)}" for tag, row in enumerate(rows, first))
        first += len(rows)
    yield "$EndElements"


def _wall(mesh: SimplexMesh, weights: np.ndarray) -> np.ndarray:
    """The nodes of the wall's facets, in Gmsh's order and with one orientation."""
    local = []
    for facet in range(mesh.dimension + 1):
        turned = weights.copy()
        if facet % 2 and mesh.dimension > 1:
            turned[:, :2] = weights[:, 1::-1]
        local.append(_local_nodes(mesh, np.insert(turned, facet, 0, axis=1)))
    cells, facets = mesh.wall_facets.T
    if mesh.dimension == 1:  # Basix's facet i is opposite vertex i, except in an interval.
        facets = 1 - facets
    return np.take_along_axis(mesh.cells[cells], np.array(local)[facets], axis=1)


def _local_nodes(mesh: SimplexMesh, weights: np.ndarray) -> np.ndarray:
    """Where in a row of `cells` the nodes with these barycentric coordinates are."""
    own = barycentric(geometry_element(mesh.dimension, mesh.order).points)
    return np.asarray(abs(weights[:, None] - own).sum(axis=-1).argmin(axis=1))


def _row(values: np.ndarray) -> str:
    return " ".join(map(str, values.tolist()))
