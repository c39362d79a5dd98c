"""Two sources that differ only inside the masks must give the same result, to the bit."""

from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from helpers import THOROUGH
from unwrap360 import Camera, Circle, Unwrap360Error, Unwrapper, View
from unwrap360.geometry.raster import Raster
from unwrap360.geometry.seam import Seam
from unwrap360.geometry.view import Aim, Interpolation, ViewKind
from unwrap360.libraries import av, cv2
from unwrap360.media import Frame, Layout, pixel_format
from unwrap360.media.images import planes
from unwrap360.remap.frames import FrameRemapper
from unwrap360.remap.masking import blanked
from unwrap360.remap.pictures import PictureRemapper

WIDE, HIGH = 192, 96
BACK_TO_BACK = tuple(Circle(x, 48, 47, fov=200, rotation=(0, 0, 0)) for x in (48, 144))
CAMERAS = [
    Camera(Circle(96, 48, 60), mount="ceiling"),
    Camera(Circle(90, 50, 46, inner_radius=9), mount="desk", mirror=True),
    Camera(Circle(96, 48, 48), mount="wall", level=(10, -20)),
    Camera(BACK_TO_BACK),
    Camera(BACK_TO_BACK, _seam=Seam(parallax=(1.0,) * 36)),
    Camera(lens="equirectangular"),
]
corners = st.tuples(st.floats(-30, WIDE + 30), st.floats(-30, HIGH + 30))
polygons = st.lists(st.lists(corners, min_size=3, max_size=6), min_size=1, max_size=3)
views = st.builds(
    View,
    st.sampled_from(get_args(ViewKind)),
    size=st.none() | st.integers(8, 400) | st.tuples(st.integers(8, 300), st.integers(8, 200)),
    pan=st.floats(-180, 180),
    tilt=st.none() | st.floats(-90, 90),
    interp=st.sampled_from(get_args(Interpolation)),
)
rasters = st.sampled_from(
    [
        Raster(WIDE, HIGH),
        Raster(HIGH, WIDE, transpose=True, flip_x=True),
        Raster(WIDE // 2, HIGH, pixel_aspect=2, flip_y=True),
    ]
)


def inside(masks):
    """The shown pixels whose middles are, by counting crossings."""
    x, y = np.meshgrid(np.arange(WIDE) + 0.5, np.arange(HIGH) + 0.5)
    any_mask = np.zeros((HIGH, WIDE), bool)
    for mask in masks:
        odd = np.zeros_like(any_mask)
        for (x0, y0), (x1, y1) in zip(mask, [*mask[1:], mask[0]], strict=True):
            crosses = (y0 > y) != (y1 > y)
            odd ^= crosses & (((x - x0) * (y1 - y0) < (y - y0) * (x1 - x0)) == (y1 > y0))
        any_mask |= odd
    return any_mask


def as_stored(shown, raster):
    shown = shown[:: -1 if raster.flip_y else 1, :: -1 if raster.flip_x else 1]
    return any_in_blocks(shown.T if raster.transpose else shown, (raster.height, raster.width))


def any_in_blocks(flags, shape):
    rows, columns = shape
    return flags.reshape(rows, len(flags) // rows, columns, -1).any(axis=(1, 3))


def frame_with(secret, hidden, raster, name):
    """The same noise for every `secret`, but in each sample that a hidden pixel has a part in."""
    format = pixel_format(name)
    image, common = av.VideoFrame(raster.width, raster.height, name), np.random.default_rng(0)
    for plane in planes(image):
        plane[:] = common.integers(90, 160, plane.shape) << format.depth - 8
        plane[any_in_blocks(hidden, plane.shape)] = secret << format.depth - 8
    return Frame(image, Layout(raster, format))


def masked(camera, masks):
    try:
        return replace(camera, mask=masks)
    except Unwrap360Error:
        assume(False)  # it has no area


@pytest.mark.slow
@settings(max_examples=250 if THOROUGH else 80)
@given(
    st.sampled_from(CAMERAS),
    polygons,
    views,
    rasters,
    st.sampled_from(["yuv420p", "yuv422p", "yuv411p", "yuv420p10le", "gray", "gbrp"]),
    st.sampled_from(["video", "still", "screen"]),
    st.none() | st.builds(Aim, st.floats(-180, 180), st.floats(-90, 90), st.just(1)),
)
def test_nothing_inside_a_mask_reaches_a_frame(camera, masks, view, raster, name, purpose, aim):
    camera, hidden = masked(camera, masks), as_stored(inside(masks), raster)
    assume(camera.mount != "wall" or view.kind not in ("double", "quad", "planet"))
    results = []
    for secret in (30, 220):
        frame = frame_with(secret, hidden, raster, name)
        remap = FrameRemapper(camera, view, frame.layout, frame.layout.format, purpose=purpose)
        results.append([*planes(remap(frame, aim).image), *planes(blanked(frame, camera).image)])
    assert all(map(np.array_equal, *results))


@settings(max_examples=120 if THOROUGH else 40)
@given(st.sampled_from(CAMERAS), polygons, views, rasters, st.sampled_from(["u1", "u2", "f4"]))
def test_nothing_inside_a_mask_reaches_a_still(camera, masks, view, raster, kind):
    camera, hidden = masked(camera, masks), as_stored(inside(masks), raster)
    assume(camera.mount != "wall" or view.kind not in ("double", "quad", "planet"))
    common = np.random.default_rng(0).integers(90, 160, (*hidden.shape, 3))
    results = [
        PictureRemapper(camera, view, raster, "still")(
            np.where(hidden[..., None], secret, common).astype(kind)
        )
        for secret in (30, 220)
    ]
    assert np.array_equal(*results)


@pytest.mark.parametrize("by_tables", [False, True])
def test_a_mask_is_black_and_hides_little_more_than_itself(by_tables):
    mask = [(100, 10), (150, 30), (110, 80)]
    unwrapper = Unwrapper(Camera(lens="equirectangular", mask=[mask]), View("sphere"))
    white = np.full((HIGH, WIDE), 255, np.uint8)
    result = unwrapper(white)
    if by_tables:
        result = cv2.remap(white, *unwrapper.tables, cv2.INTER_LINEAR)
    away = cv2.distanceTransform(np.uint8(~inside([mask])), cv2.DIST_C, 3)
    assert result[away == 0].max() == 0 and result[away > 5].min() == 255
    assert white.min() == 255


def test_masks_grow_with_a_picture_that_changes_its_size_in_mid_run():
    small, mask = Raster(WIDE // 2, HIGH // 2), [(100, 10), (150, 30), (110, 80)]
    camera = Camera(Circle(48, 24, 24), mask=[np.divide(mask, 2)])
    first, results = frame_with(0, np.zeros((48, 96), bool), small, "yuv420p"), []
    for secret in (30, 220):
        remap = FrameRemapper(camera, View(), first.layout, first.layout.format)
        remap(first)
        large = frame_with(secret, inside([mask]), Raster(WIDE, HIGH), "yuv420p")
        results.append(planes(remap(large).image))
    assert all(map(np.array_equal, *results)) and results[0][0].max() > 100
