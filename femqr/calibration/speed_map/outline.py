"""The outline of the body in an image. In open water, the speed is likeliest to change there."""

import math
from collections.abc import Sequence

import numpy as np

from femqr.inverse.pixels import Pixels, interpolated

_DETAIL = 0.05  # in half-widths: the length over which an image's detail is taken and averaged
_FAINTEST = (0.15, 3.0)  # times the detail of the liveliest and the quietest places, that counts
_GAP = 0.25  # in half-widths: the radius of a ball that is rolled round it
_EDGE = 0.12  # in half-widths, over which the share falls
_SPECK = 0.02  # of the largest lively patch: a smaller one is taken for an artefact


def body_share(pixels: Pixels, image: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
    """On a scaled grid: 1 within the outline of the image's detail, falling to 0 beyond it."""
    from scipy import ndimage

    detail = (image - ndimage.gaussian_filter(image, _DETAIL / pixels.spacing)) ** 2
    detail = np.sqrt(ndimage.gaussian_filter(detail, _DETAIL / 3 / pixels.spacing))
    lively = detail > (np.quantile(detail, [0.95, 0.1]) * _FAINTEST).max()
    # Sound from beyond the box gathers at its sides.
    sides = zip(np.ix_(*pixels.axes), pixels.bounds.T, strict=True)
    for x, (lower, upper) in sides:
        lively &= (x > lower + _DETAIL) & (x < upper - _DETAIL)
    if not lively.any():
        return np.zeros(tuple(map(len, axes)))
    patches = ndimage.label(lively)[0]
    sizes = np.bincount(patches.ravel())
    lively &= sizes[patches] > _SPECK * sizes[1:].max()
    margin = math.ceil(_GAP / pixels.spacing.min()) + 1
    near = ndimage.distance_transform_edt(~np.pad(lively, margin), pixels.spacing) <= _GAP
    depths = ndimage.distance_transform_edt(ndimage.binary_fill_holes(near), pixels.spacing) - _GAP
    depths = ndimage.gaussian_filter(depths, _DETAIL / 2 / pixels.spacing)
    depths = interpolated(depths[(slice(margin, -margin),) * image.ndim], pixels.bounds, axes)
    return np.asarray(np.sin(math.pi / 2 * (depths / _EDGE + 0.6).clip(0, 1)) ** 2)
