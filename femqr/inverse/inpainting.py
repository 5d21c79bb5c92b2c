"""The part of an image that pick-up hides, from the rest of it.

Without that part, bright absorbers lie in dark circles. Of all the images that fit, the one with
the emptiest background has none. It is found by thresholding at ever lower levels.
"""

from dataclasses import replace

import numpy as np

from femqr.inverse.frame_fit import FrameFit
from femqr.inverse.least_squares import Stopping, least_squares

_LEVELS = np.geomspace(0.1, 0.003, 16)  # of the image's peak
_QUICK = Stopping(2, stagnation=0)


def inpainted(found: FrameFit) -> FrameFit:
    """Collective."""
    operator, image, statistics = found.problem.operator, found.pixels.image, found.statistics
    data, pixels = operator.transform(found.frame.values[0]), operator.pixels
    peak = image.flat[abs(image).argmax()]
    known = operator.slabs.all_cosines(statistics.source * statistics.information)
    for level in _LEVELS:
        bright = peak * np.maximum(image / peak - np.float32(level), 0)
        bright = pixels.from_cosines(known / (1 + known) * pixels.to_cosines(bright))
        stopping = found.problem.stopping if level == _LEVELS[-1] else _QUICK
        rest = least_squares(
            operator, found.noise, statistics, data - operator.forward(bright), stopping
        )
        image = bright + rest.image
    return found.with_image(replace(found.pixels, image=image, predicted=operator.waves(image)))
