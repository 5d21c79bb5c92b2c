"""The way in which sensors face, from the curve or the surface that they lie on."""

import numpy as np

_THIN = 0.02  # of its size: points that miss a line, a plane or a sphere by less lie on it
_NEIGHBOURS = {2: 5, 3: 9}  # of an array that is none of those, from which it is judged nearby


def facing(points: np.ndarray) -> np.ndarray:
    """Unit normals, of either sign, for scaled sensors.

    A sensor looks at the centre of curvature of the whole array, or else of its neighbours. Where
    those leave a choice, as a line in 3D does, it looks as nearly as it can at the origin.
    """
    normals, is_exact = _normals(points, points)
    if not is_exact:
        places = np.unique(points, axis=0)
        near = neighbours(places, _NEIGHBOURS[points.shape[1]], points)
        normals = np.concatenate(
            [_normals(places[some], at[None])[0] for some, at in zip(near, points, strict=True)]
        )
    return _unit(normals, np.eye(points.shape[1])[-1])


def neighbours(points: np.ndarray, count: int, of: np.ndarray | None = None) -> np.ndarray:
    """The numbers of so many points that lie nearest to each of some others, or of themselves."""
    from scipy.spatial import KDTree

    return KDTree(points).query(points if of is None else of, min(count, len(points)))[1]


def face_axes(points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Sensors x 2 x dimension: the unit vectors along each face's width, and along its height.

    The width follows a line or a ring of sensors. On any other array it is square to the z axis,
    and along x on a face that lies flat. In 2D there is no height.
    """
    normals = _unit(normals, 0 * normals[0])
    if points.shape[1] == 2:
        return np.stack([normals[:, ::-1] * [-1, 1], 0 * normals], axis=1)
    spanned, others = _directions(points)
    if len(spanned) == 1:
        along = spanned[0] - (normals @ spanned[0])[:, None] * normals
    else:
        along = np.cross(others[0] if len(spanned) == 2 else [0, 0, 1], normals)
    level = np.array([1, 0, 0]) - normals[:, :1] * normals
    along = _unit(along * (np.linalg.norm(along, axis=1) > _THIN)[:, None], _unit(level, [0, 1, 0]))
    return np.stack([along, np.cross(normals, along)], axis=1)


def _normals(points: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, bool]:
    """`at` some places, those of the sphere, circle, plane or line that fits the points best.

    And whether the points lie on that.
    """
    spanned, others = _directions(points)
    if len(points) < 3:
        return at, True
    if len(spanned) < 2:
        return at @ others.T @ others if len(others) > 1 else others.repeat(len(at), axis=0), True
    middle = points.mean(axis=0)
    offsets = (points - middle) @ spanned.T
    squares = (offsets**2).sum(axis=1)
    size = np.sqrt(squares.mean())
    # Taubin's fit, whose sphere may be as flat as a plane.
    terms = np.c_[(squares - size**2) / (2 * size), offsets]
    _, misses, fits = np.linalg.svd(np.r_[terms, 0 * terms[:1]], full_matrices=False)
    is_round = misses[-1] < _THIN * size * np.sqrt(len(points))
    if len(others) and not is_round:
        return others.repeat(len(at), axis=0), True
    curvature, tilt = fits[-1, 0] / size, fits[-1, 1:]
    return (curvature * (at - middle) @ spanned.T + tilt) @ spanned, is_round


def _directions(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal rows: the directions in which points extend, and the others."""
    offsets = points - points.mean(axis=0)
    variances, vectors = np.linalg.eigh(offsets.T @ offsets)
    extends = variances > _THIN**2 * variances[-1] + 1e-18
    return vectors.T[extends], vectors.T[~extends]


def _unit(vectors: np.ndarray, otherwise: object) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.where(lengths > 1e-12, vectors / np.maximum(lengths, 1e-12), np.asarray(otherwise))
