"""Keep what is masked out of every picture.

A fixed view does it in its tables, once: an entry that would read a masked sample reads black.
Whatever has no tables blanks a copy of the source, since a decoder still needs the frame itself.
Both err on the side of hiding a pixel or two more.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from unwrap360.geometry.camera import Camera
from unwrap360.geometry.maps import OUTSIDE, Mapping, Table
from unwrap360.geometry.masks import Corners, wherever_they_may_be
from unwrap360.geometry.mesh import Flags
from unwrap360.geometry.raster import Floats, Grid, Raster
from unwrap360.geometry.view import Interpolation
from unwrap360.libraries import av, cv2
from unwrap360.media import FULL_RANGE, Frame, Pixels, pixel_format
from unwrap360.media.images import copy_colour_tags, planes, whole_image

_REACH = {"nearest": 1, "linear": 1, "cubic": 2}  # samples from the nearest that may be read
_DEINTERLACED_ROWS = 5  # of a plane: four that bwdif reads, and one for a field's shared chroma
_ROUNDING = 1  # samples, for those of which an edge cuts off only a corner


def _fill(canvas: Pixels, corners: Floats) -> None:
    """Marks every cell that the polygon touches. cv2.fillPoly can be out by more than one.

    Its edges are walked in steps of half a cell. Then each marks where it crosses the middle of a
    row, and the cells with an odd number of marks to their left are inside.
    """
    height, width = canvas.shape
    top, end = np.clip([corners[:, 1].min(), corners[:, 1].max() + 1], 0, height).astype(int)
    middles, crossings = np.arange(top, end) + 0.5, np.zeros((end - top, width + 1), np.uint8)
    for start, stop in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        x, y = np.floor(np.linspace(start, stop, int(2 * abs(stop - start).max()) + 2)).T
        within = (x >= 0) & (x < width) & (y >= 0) & (y < height)
        canvas[y[within].astype(int), x[within].astype(int)] = 1
        rows = np.flatnonzero((start[1] > middles) != (stop[1] > middles))
        at = start[0] + (middles[rows] - start[1]) / (stop - start)[1] * (stop - start)[0]
        crossings[rows, np.ceil(at - 0.5).clip(0, width).astype(int)] ^= 1
    canvas[top:end] |= np.bitwise_xor.accumulate(crossings, axis=1)[:, :-1]


@lru_cache(maxsize=8)
def touched(masks: tuple[Corners, ...], raster: Raster, grid: Grid, reach: int = 0) -> Flags:
    """Gives the samples that polygons in this very picture touch, and those within `reach`."""
    across, down = grid.across, grid.down
    beside = above = reach + _ROUNDING
    if raster.deinterlaced:  # a grid of merged samples is coarser than any plane
        above += math.ceil(_DEINTERLACED_ROWS * min(1, 2 / down.step))
    canvas = np.zeros((down.count + 2 * above, across.count + 2 * beside), np.uint8)
    for mask in masks:
        x, y = raster.to_stored(*np.array(mask).T)
        _fill(canvas, np.column_stack([x / across.step + beside, y / down.step + above]))
    grown = cv2.dilate(canvas, np.ones((2 * above + 1, 2 * beside + 1), np.uint8))
    return grown[above:-above, beside:-beside] > 0


def covered(camera: Camera, raster: Raster, grid: Grid, reach: int = 0) -> Flags | None:
    """Gives the samples of a plane that a mask touches, and those within `reach`.

    None without masks.
    """
    masks = wherever_they_may_be(camera.mask, raster.framing, raster.refits)
    return touched(masks, raster, grid, reach) if masks else None


def forbidden(camera: Camera, raster: Raster, grid: Grid, interp: Interpolation) -> Flags | None:
    """Gives the samples at which no table may point."""
    return covered(camera, raster, grid, _REACH[interp])


def hide(table: Table | None, samples: Flags | None) -> None:
    if table is not None and samples is not None:
        x, y = (np.rint(each).clip(0).astype(np.intp) for each in table)
        hidden = samples[y, x]
        table.x[hidden] = table.y[hidden] = OUTSIDE


def plain_table(mapping: Mapping) -> Table:
    """Gives one table for the whole view, in which what is unseen or masked points outside."""
    source = Grid.full(mapping.raster.width, mapping.raster.height)
    (x, y), second, weight = mapping.tables(Grid.full(*mapping.size), source)
    if second is not None and weight is not None:
        x, y = np.where(weight > 0.5, second.x, x), np.where(weight > 0.5, second.y, y)
    hide(Table(x, y), forbidden(mapping.camera, mapping.raster, source, "cubic"))
    return Table(np.ascontiguousarray(x), np.ascontiguousarray(y))


def shown_pixels(mapping: Mapping) -> Flags:
    """Gives the pixels of a view that are neither unseen nor masked."""
    return plain_table(mapping).x != OUTSIDE


def blanked_pixels(pixels: Pixels, camera: Camera, raster: Raster) -> Pixels:
    """Gives the pixels with their masks black.

    `pixels` are as stored, with any number of channels.
    """
    if (samples := covered(camera, raster, Grid.full(raster.width, raster.height))) is None:
        return pixels
    pixels = pixels.copy()
    pixels[samples] = 0
    return pixels


def blanked(frame: Frame, camera: Camera) -> Frame:
    """Gives a copy of the frame with its masks black."""
    if not camera.mask:
        return frame
    source, layout = whole_image(frame), frame.layout
    if not (format := pixel_format(source.format.name)):
        format, source = layout.format, source.reformat(format=layout.format.name, threads=1)
    image = av.VideoFrame(source.width, source.height, format.name)
    copy_colour_tags(source, image)
    if layout.full_range:
        image.color_range = FULL_RANGE
    luma, chroma = replace(layout, format=format).grids()
    grids, blacks = (luma, chroma, chroma), format.blacks(layout.full_range)
    for new, old, grid, black in zip(planes(image), planes(source), grids, blacks, strict=False):
        new[:] = old
        np.copyto(new, new.dtype.type(black), where=covered(camera, layout.raster, grid))
    return replace(frame, image=image, right=None)
