"""Turn a polygon that was drawn on a view into masks in the camera's picture.

Its edges bend on the way, and it may fall apart: at a view's ends, between panes and between two
lenses. So points all over the picture are asked whether the view shows them inside it, and those
that it does are outlined.
"""

import numpy as np

from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.masks import Mask, wherever_they_may_be
from unwrap360.geometry.points import rays_at
from unwrap360.geometry.raster import Floats
from unwrap360.libraries import cv2
from unwrap360.media import Pixels
from unwrap360.remap.outlines import outlines

_POINTS = 800  # along the picture's longer side
_DRAWING_SIDE = 2048
_SLACK = 2  # points that are added all round, so that a simpler outline still holds all


def _inside(mapping: Mapping, fractions: Floats, rays: Floats) -> Pixels:
    drawn = np.zeros((_DRAWING_SIDE, _DRAWING_SIDE), np.uint8)
    cv2.fillPoly(drawn, [np.floor(fractions * _DRAWING_SIDE).astype(np.int32)], (1,))
    panes, inside = mapping.canvas.panes, np.zeros(rays.shape[1], np.uint8)
    for row, column in np.ndindex(len(panes), len(panes[0])):
        u, v = panes[row][column].places(rays)
        shown = (u >= 0) & (u < 1) & (v >= 0) & (v < 1)
        x, y = (column + u[shown]) / len(panes[0]), (row + v[shown]) / len(panes)
        inside[shown] |= drawn[(y * _DRAWING_SIDE).astype(int), (x * _DRAWING_SIDE).astype(int)]
    return inside


def masks_under(mapping: Mapping, fractions: Floats) -> list[Mask]:
    """Gives the masks in the camera's picture that hide a polygon of the view.

    `fractions` are the polygon's corners, of the view's width and height.
    """
    size = width, height = mapping.raster.shown_size
    step = max(1.0, max(size) / _POINTS)
    x, y = np.meshgrid(np.arange(step / 2, width, step), np.arange(step / 2, height, step))
    inside = _inside(mapping, fractions, rays_at(mapping, x.ravel(), y.ravel())).reshape(x.shape)
    area = cv2.dilate(np.pad(inside, _SLACK), np.ones((2 * _SLACK + 1,) * 2, np.uint8))
    polygons = (np.rint((each + 0.5 - _SLACK) * step).tolist() for each in outlines(area))
    masks = [Mask(map(tuple, each)) for each in polygons]
    return list(wherever_they_may_be(masks, mapping.raster.framing))
