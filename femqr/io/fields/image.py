"""Pictures as arrays of brightness."""

from pathlib import Path

import numpy as np

from femqr.errors import InputError
from femqr.io.reading import decoding

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".pgm", ".ppm", ".webp")
_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "PPM", "WEBP")
_LUMA = np.array([299, 587, 114])  # thousandths of red, green and blue in grey, as in ITU-R BT.601
_MANY_PIXELS = 1024  # along an axis: half a pixel is then under 0.05% of the picture


def read_image(path: Path) -> np.ndarray:
    """Brightness `[ix, iy]` from 0 to 1, at evenly spaced points from edge to edge."""
    values = _brightness(path)[::-1].T
    for axis in (0, 1):
        if values.shape[axis] <= _MANY_PIXELS:
            values = _with_edges(values.swapaxes(0, axis)).swapaxes(0, axis)
    return values


def _with_edges(centres: np.ndarray) -> np.ndarray:
    """Rows at the pixels' centres and edges, which interpolate just as the centres alone do."""
    padded = np.concatenate([centres[:1], centres, centres[-1:]])
    result = np.empty((2 * len(centres) + 1, centres.shape[1]))
    result[0::2], result[1::2] = (padded[:-1] + padded[1:]) / 2, centres
    return result


def _brightness(path: Path) -> np.ndarray:
    from PIL import Image, ImageOps

    with decoding("a picture", "save it again as PNG"), Image.open(path, formats=_FORMATS) as file:
        if getattr(file, "n_frames", 1) > 1 and file.format != "MPO":
            raise InputError("the file holds several pictures; save one, or a volume as .npy")
        image = ImageOps.exif_transpose(file)
        if image.mode.startswith("I;16") or (image.mode == "I" and file.format != "TIFF"):
            return np.asarray(image) / 65535
        if image.mode in ("I", "F"):
            return np.asarray(image, dtype=float)
        pixels = np.asarray(image.convert("RGBA"))
    grey = (pixels[..., :3] @ _LUMA) / 255_000 * (pixels[..., 3] / 255)
    if not grey.any() and np.ptp(pixels[..., 3]):
        raise InputError(
            "the picture is black on transparent, and transparent counts as black; "
            "give it a white background"
        )
    return grey
