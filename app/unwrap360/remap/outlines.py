"""Outline areas as polygons, to carry a part of one picture into another."""

import math

import numpy as np

from unwrap360.geometry.camera import ignored_parts
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.masks import Mask
from unwrap360.geometry.raster import Axis, Grid
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .masking import touched

_TOLERANCE = 1.0  # points by which an outline may stray from its area
_POINTS = 800  # along a view's longer side


def outlines(area: Pixels) -> list[Pixels]:
    """Gives the outlines of the marked areas.

    A ring becomes two halves, as a polygon has no hole.
    """
    contours, family = cv2.findContours(area, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    for number, contour in enumerate(contours):
        if family[0, number, 3] >= 0:
            left, _, width, _ = cv2.boundingRect(contour)
            side = np.arange(area.shape[1]) - (left + width // 2)
            return outlines(area * (side <= 0)) + outlines(area * (side >= 0))
    polygons = (cv2.approxPolyDP(each, _TOLERANCE, closed=True) for each in contours)
    return [each.reshape(-1, 2) for each in polygons if len(each) > 2 and cv2.contourArea(each)]


def ignored_in_view(mapping: Mapping) -> list[Mask]:
    """Gives the camera's ignored parts in the pixels of a fixed view."""
    if not (parts := ignored_parts(mapping.camera)):
        return []
    source = Grid.full(mapping.raster.width, mapping.raster.height)
    step = max(1.0, max(mapping.size) / _POINTS)
    view = Grid(*(Axis(math.ceil(side / step), step / 2, step) for side in mapping.size))
    ignored, area = touched(parts, mapping.raster, source), np.zeros((), bool)
    for table in filter(None, mapping.tables(view, source)[:2]):
        x, y = (np.rint(each).astype(np.intp) for each in table)
        area = area | ((x >= 0) & ignored[y.clip(0), x.clip(0)])
    polygons = (np.rint((each + 0.5) * step).tolist() for each in outlines(area.view(np.uint8)))
    return [Mask(map(tuple, each)) for each in polygons]
