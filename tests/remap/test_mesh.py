"""A view that moves is drawn through a mesh, and must equal the tables of the same aim."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scene
from helpers import psnr
from unwrap360 import Camera, Circle, View
from unwrap360.geometry.lenses import rotation
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Grid, Raster
from unwrap360.geometry.seam import Seam
from unwrap360.geometry.view import NEVER_ZOOMS, Aim, kinds_for
from unwrap360.libraries import av, cv2
from unwrap360.media import Frame, Layout, pixel_format
from unwrap360.media.images import planes
from unwrap360.remap import kernel
from unwrap360.remap.frames import FrameRemapper
from unwrap360.remap.moving import MovingRemapper
from unwrap360.remap.planes import PlaneRemapper
from unwrap360.remap.workers import Workers

PAIR = Circle(200, 200, 199), Circle(601, 199, 199, rotation=(0.8, -0.6, 1.1))
NEAR_THINGS = Seam((0.1, 0.1), tuple(1 + np.sin(np.arange(72.0))))
CAMERAS = {
    "ceiling": (Camera(Circle(300, 290, 280, inner_radius=40)), Raster(600, 600)),
    "clipped": (Camera(Circle(180, 320, 300), mount="wall"), Raster(640, 360, transpose=True)),
    "two lenses": (Camera(PAIR, fov=195, _seam=NEAR_THINGS), Raster(800, 400)),
    "bare overlap": (Camera(PAIR, fov=181), Raster(800, 400)),
    "sphere": (Camera(lens="equirectangular"), Raster(800, 400)),
    "cube": (Camera(lens="cubemap"), Raster(1136, 184)),
}
WAYS = [*kernel.BUILT[:1], kernel.REFERENCE]
WAVE, AMPLITUDE = 16, 30000  # pixels, and levels
STEEPEST = AMPLITUDE * 2 * np.pi / WAVE


def waves(raster):
    """Two planes whose levels tell how far a sample has slipped, across and down."""
    places = np.indices((raster.height, raster.width))
    return list((32768 + AMPLITUDE * np.sin(places * 2 * np.pi / WAVE)).astype(np.uint16))


def jumps_in(table):
    spans = [cv2.morphologyEx(each, cv2.MORPH_GRADIENT, np.ones((3, 3))) for each in table]
    return np.maximum(*spans) > 30


def slip(camera, raster, view, level):
    """In source pixels, for each output pixel; and those pixels at which the table jumps."""
    if view.kind == "wide":  # which fits itself to how the camera hangs
        camera = replace(camera, level=level)
    mapping = Mapping(replace(camera, level=level), view, raster)
    source, output = Grid.full(raster.width, raster.height), Grid.full(*mapping.size)
    fixed, moved = np.full((2, 2, *mapping.size[::-1]), 7, np.uint16)
    PlaneRemapper(mapping, source, output, "linear", "video", Workers()).apply(
        waves(raster), fixed, [0, 0]
    )
    resting = Mapping(camera, View(view.kind, stabilise=view.kind != "wide"), raster)
    moving = MovingRemapper(resting, "linear", "video", Workers(2))
    moving.turn_to(
        Aim(view.pan, view.tilt, view.zoom, None if view.kind == "wide" else mapping.to_body)
    )
    moving.apply(source, output, waves(raster), moved, [0, 0])
    return np.hypot(*(fixed.astype(float) - moved)) / STEEPEST, jumps_in(
        mapping.tables(output, source).main
    )


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", CAMERAS)
@settings(max_examples=8)
@given(
    data=st.data(),
    pan=st.floats(-180, 180),
    tilt=st.sampled_from([-90, 90, 0]) | st.floats(-90, 90),
    zoom=st.floats(1, 4),
    level=st.tuples(st.floats(-90, 90), st.floats(-180, 180)),
)
def test_within_a_tenth_of_a_pixel(name, way, data, pan, tilt, zoom, level):
    camera, raster = CAMERAS[name]
    kind = data.draw(st.sampled_from(kinds_for(camera)))
    view = View(kind, pan=pan, tilt=tilt, zoom=1 if kind in NEVER_ZOOMS else zoom)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(kernel.SETTING, way)
        slips, jumps = slip(camera, raster, view, level)
    # Rounding may put a pixel on the other side of the rim, or of a face's edge.
    assert (slips[~jumps] > 0.1).sum() <= 2 and (slips > 0.1).mean() < 0.002, slips.max()


def frame_of(picture, format, halves=False):
    image = av.VideoFrame.from_ndarray(picture, "bgr24").reformat(format=format)
    layout = Layout(Raster(image.width, image.height), pixel_format(format))
    if not halves:
        return Frame(image, layout)
    left, right = (frame_of(half.copy(), format).image for half in np.hsplit(picture, 2))
    return Frame(left, layout, right=right)


@pytest.fixture(scope="module")
def uneven_pair():
    picture = scene.two_lenses(scene.square(1.7), 400, samples=1)
    picture[:, 400:] = picture[:, 400:] * (0.75, 0.8, 0.85)
    return picture


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("format", "halves", "view"),
    [
        ("yuv420p", False, View("sphere", pan=30, tilt=50)),
        ("yuv420p", True, View("ptz", pan=88, tilt=-10, zoom=1.5, size=(322, 182))),
        ("yuv420p10le", True, View("planet", pan=10, tilt=-70)),
        ("yuv422p", False, View("quad", pan=40, tilt=0, size=(250, 150))),
        ("yuv444p", False, View("sphere", pan=-100, tilt=20, size=120)),
        ("gray", False, View("double", pan=70, tilt=0, size=330)),
        ("gbrp", False, View("cylinder", pan=70, tilt=10, interp="cubic")),
        ("yuv420p", False, View("panorama", pan=70, tilt=0, size=(2, 2))),
    ],
)
def test_blended_evened_out_and_filtered_alike(uneven_pair, monkeypatch, way, format, halves, view):
    monkeypatch.setenv(kernel.SETTING, way)
    frame, camera = frame_of(uneven_pair, format, halves), CAMERAS["two lenses"][0]
    fixed = FrameRemapper(camera, view, frame.layout, frame.layout.format)(frame)
    resting = replace(view, pan=0, tilt=None, zoom=1)
    remap = FrameRemapper(camera, resting, frame.layout, frame.layout.format)
    remap(frame, Aim(0, 0, 1, rotation(10, 20, 30)))  # which must leave nothing behind
    moved = remap(frame, Aim(view.pan, view.tilt, view.zoom))
    assert moved.image.format.name == format
    scale = 1 << frame.layout.format.depth - 8
    for ours, theirs in zip(planes(moved.image), planes(fixed.image), strict=True):
        assert psnr(ours / scale, theirs / scale) > 46
    assert scale == 1 or len(np.unique(planes(moved.image)[0] % scale)) == scale
