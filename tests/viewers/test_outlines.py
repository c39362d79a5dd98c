"""A mask that is drawn on a view blanks just that part of it."""

from dataclasses import replace

import numpy as np
import pytest

from unwrap360 import Camera, Circle, Unwrapper, View
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Raster
from unwrap360.viewers.outlines import masks_under

ONE = Camera(Circle(400, 200, 200), mount="ceiling")
TWO = Camera(tuple(Circle(x, 200, 200, fov=200, rotation=(0, 0, 0)) for x in (200, 600)))


@pytest.mark.parametrize(
    ("camera", "view", "box"),
    [
        (ONE, View(), (0, 0.2, 1, 0.5)),
        (ONE, View("ptz", pan=70, zoom=2), (0.3, 0.3, 0.6, 0.7)),
        (ONE, View("double"), (0.1, 0.3, 0.4, 0.7)),
        (TWO, View(), (0.6, 0.3, 0.9, 0.6)),
    ],
    ids=["all the way round", "a pane", "across two strips", "across the seam"],
)
def test_it_blanks_what_was_drawn_and_little_more(camera, view, box):
    left, top, right, bottom = box
    corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
    masks = masks_under(Mapping(camera, view, Raster(800, 400)), corners)
    result = Unwrapper(replace(camera, mask=masks), view)(np.full((400, 800), 200, np.uint8))
    x0, y0, x1, y1 = np.rint(np.multiply(box, result.shape[::-1] * 2)).astype(int)
    assert result[y0:y1, x0:x1].max() == 0
    assert (result < 100).mean() < 2 * (right - left) * (bottom - top)
