"""The envelope of an image from a line of sensors, which shows each absorber as one spot.

Such sensors see only the edges that face them, and pass no low frequencies; so in the image itself
an absorber is a bright band between dark ones.
"""

import numpy as np

from femqr.output.pictures.sections import Section

_STRAIGHT = 0.02  # the most that a line of sensors may be wide, over its length


def line_normal(sensors: np.ndarray) -> np.ndarray | None:
    """The direction across 2D sensors, if they lie on a line."""
    if len(sensors) < 3:
        return None
    _, (length, width), directions = np.linalg.svd(
        sensors - sensors.mean(axis=0), full_matrices=False
    )
    return np.asarray(directions[1]) if width < _STRAIGHT * length else None


def envelope(section: Section, title: str, normal: np.ndarray) -> np.ndarray:
    """The size of an image's analytic signal along a direction, in decibels below its peak."""
    from scipy import fft

    image = section.images[title]
    shape = [fft.next_fast_len(count + count // 8) for count in image.shape]
    sides = zip(shape, section.axes.values(), normal, strict=True)
    along = sum(np.ix_(*(part * fft.fftfreq(count, x[1] - x[0]) for count, x, part in sides)))
    one_sided = fft.fft2(np.nan_to_num(image), shape) * (1 + np.sign(along)).astype(np.float32)
    size = abs(fft.ifft2(one_sided)[: image.shape[0], : image.shape[1]])
    decibels = 20 * np.log10(np.maximum(size / (size.max() or 1), 1e-6))
    return np.where(np.isnan(image), np.nan, decibels)
