"""Take a camera's trembling out of two glimpses, so that only what moves in the scene differs.

A camera on a pole shifts its whole picture by a pixel or so. That shows as a change at most of the
picture's edges, which no visitor causes. The earlier glimpse is then warped onto the later one, by
Lucas and Kanade's method in windows far larger than a person. A rim or a burnt-in clock does not
tremble along, so a pixel may have any value between its warped and its unwarped one.
"""

import numpy as np

from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .glimpses import Glimpse

_SPARSE = 5  # pixels between those at which trembling is looked for
_STEEP = 5.0  # levels a pixel, from which a place is an edge
_FEWEST_EDGES = 50  # of those places
_LEAST_SHIFT = 0.1  # pixels, at the median edge
_MOST_SHIFT = 3.0  # pixels; beyond that the camera is being moved, which is activity
_BLOCK, _WINDOW = 16, 3  # pixels; and the window's standard deviation, in blocks
_ROUNDS = 4
_UNEXPLAINED = 0.75  # of the shift; if warping leaves more, the camera has not trembled
_SLACK = 0.2  # of the contrast beside a pixel, for what slides out from under lettering
_BESIDE, _MARGIN = np.ones((3, 3), np.uint8), np.ones((9, 9), np.uint8)
_FLAT = 0.2  # the squared slope below which a window tells little of its shift


def _slopes(picture: Pixels) -> tuple[Pixels, Pixels]:
    return cv2.Sobel(picture, -1, 1, 0, scale=1 / 8), cv2.Sobel(picture, -1, 0, 1, scale=1 / 8)


def _median_shift(old: Pixels, new: Pixels, seen: Pixels) -> float:
    """Gives the pixels by which the median edge seems to have moved."""
    rows, columns = np.s_[1:-1:_SPARSE], np.s_[1:-1:_SPARSE]
    across = old[rows, 2::_SPARSE] - old[rows, :-2:_SPARSE]
    down = old[2::_SPARSE, columns] - old[:-2:_SPARSE, columns]
    slope, change = np.hypot(across, down) / 2, new[rows, columns] - old[rows, columns]
    edges = (slope > _STEEP) & seen[rows, columns]
    shifts = abs(change[edges]) / slope[edges]
    return float(np.median(shifts)) if len(shifts) >= _FEWEST_EDGES else 0.0


def _in_windows(values: Pixels) -> Pixels:
    size = max(1, values.shape[1] // _BLOCK), max(1, len(values) // _BLOCK)
    return cv2.GaussianBlur(cv2.resize(values, size, interpolation=cv2.INTER_AREA), (0, 0), _WINDOW)


def _warped(plane: Pixels, flow: Pixels) -> Pixels:
    """Moves a plane's content along a flow. `flow` is in the plane's pixels, for each block."""
    height, width = plane.shape
    x, y = (cv2.resize(each, (width, height)) for each in flow)
    x += np.arange(width, dtype=np.float32)
    y += np.arange(height, dtype=np.float32)[:, None]
    return cv2.remap(plane, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)


def _flow(old: Pixels, new: Pixels, seen: Pixels) -> Pixels:
    """Gives how far across and down from each block of `new` its content lay in `old`."""
    across, down = _slopes(new)
    # No edge counts for much more than another, or white lettering would hold the picture still.
    weight = seen / (1 + (across * across + down * down) / _STEEP**2)
    x, y = across * weight, down * weight
    xx, yy = _in_windows(x * across) + _FLAT, _in_windows(y * down) + _FLAT
    xy = _in_windows(x * down)
    flow = np.zeros((2, *xx.shape), np.float32)
    for _ in range(_ROUNDS):
        rest = new - _warped(old, flow)
        along_x, along_y = _in_windows(rest * x), _in_windows(rest * y)
        flow += [yy * along_x - xy * along_y, xx * along_y - xy * along_x] / (xx * yy - xy * xy)
        flow = flow.clip(-_MOST_SHIFT, _MOST_SHIFT)
    return flow


def registered(before: Glimpse, after: Glimpse) -> Glimpse:
    """Gives `before` as the camera would have seen it when it was aimed as in `after`."""
    old, new, seen = before.planes[0], after.planes[0], after.eye.seen
    if (shift := _median_shift(old, new, seen)) < _LEAST_SHIFT:
        return before
    flow = _flow(old, new, seen)
    if _median_shift(_warped(old, flow), new, seen) > _UNEXPLAINED * shift:
        return before  # it is the light, or noise
    # At the edge of what is seen, things come into view that were not in the earlier glimpse.
    inside = cv2.erode(seen.view(np.uint8), _MARGIN, borderValue=0) > 0
    planes = []
    for was, now in zip(before.planes, after.planes, strict=True):
        step = len(old) // len(was)
        moved = _warped(was, flow / step)
        slack = _SLACK * cv2.morphologyEx(was, cv2.MORPH_GRADIENT, _BESIDE)
        nearest = np.clip(now, np.minimum(was, moved) - slack, np.maximum(was, moved) + slack)
        planes.append(np.where(inside[::step, ::step], nearest, now))
    return before._replace(planes=planes)
