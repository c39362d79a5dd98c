"""Signs that a circle which was found is not the lens's rim, though no better one shows."""

import numpy as np

from unwrap360.geometry.camera import Circle, inscribed
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .edges import around, disc_of, sample

_SIDE, _STEPS = 256, 256  # pixels across the disc, and samples round it
_OUTER_BAND, _SCENE_BAND = np.linspace(0.88, 0.97, 10), np.linspace(0.55, 0.8, 25)  # of the radius
_FEATURELESS = 2.5  # levels from sample to sample
_MUCH_PLAINER = 0.3  # of the scene's detail
_FAR_OFF_CENTRE = 0.3  # of the picture's side


def is_far_off_centre(circle: Circle, size: tuple[float, float]) -> bool:
    """Tells whether nearly half of it lies beyond one edge of the picture."""
    offsets = ((circle.x, size[0], 1.0), (circle.y, size[1], circle.stretch))
    return any(
        abs(centre / side - 0.5) > _FAR_OFF_CENTRE
        and min(centre, side - centre) < circle.radius * stretch / 3
        for centre, side, stretch in offsets
    )


def holds_housing(picture: Pixels, circle: Circle) -> bool:
    """Tells whether its outer band looks alike all the way round, while the scene within varies."""
    disc = cv2.cvtColor(disc_of(picture, circle, _SIDE), cv2.COLOR_BGR2GRAY).astype(np.float32)

    def detail(band: Pixels) -> float:
        levels = sample(disc, *around(inscribed(_SIDE, _SIDE), band * _SIDE / 2, _STEPS))
        steps = abs(np.diff(levels, axis=0))[levels[1:] > 0]  # but for what the sensor cuts off
        return float(steps.mean()) if steps.size else 0.0

    return detail(_OUTER_BAND) < min(_FEATURELESS, _MUCH_PLAINER * detail(_SCENE_BAND))
