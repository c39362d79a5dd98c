"""Pink visitors to the rendered room, and where a picture shows them."""

import numpy as np

from room import Visit

PINK = 255, 0, 255
TWO_VISITS = [Visit(13, 17, ((-3, 1), (-2, 2)), PINK), Visit(45, 49, ((3, -2), (2, -2)), PINK)]


def visitor_in(picture):
    """Across and down, from -1 to 1. None if there is none."""
    blue, green, red = np.moveaxis(picture.astype(int), 2, 0)
    places = np.argwhere(np.minimum(blue, red) > green + 100)
    return (2 * places.mean(axis=0) / picture.shape[:2] - 1)[::-1] if len(places) > 20 else None


def is_in_the_middle(picture):
    return (place := visitor_in(picture)) is not None and abs(place).max() < 0.5
