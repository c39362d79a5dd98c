"""Points go between the round picture and any view."""

import numpy as np
import pytest

from helpers import square_fisheye
from unwrap360 import Camera, Circle, Unwrap360Error, Unwrapper, View
from unwrap360.libraries import cv2

CIRCLE = Circle(1000, 960, 950)
PAIR = (
    Circle(960, 960, 950, fov=196, rotation=(0, 0, 0)),
    Circle(2880, 960, 950, fov=196, rotation=(1, -2, 3)),
)
CAMERAS = [
    *(Camera(CIRCLE, mount=mount) for mount in ("ceiling", "desk", "wall")),
    Camera(Circle(1000, 700, 950, stretch=0.7, inner_radius=200), mirror=True, level=(9, -4)),
    Camera(CIRCLE, lens="orthographic", fov=170, mount="desk"),
    Camera(CIRCLE, distortion=(0.05, -0.02, 0, 0), fov=200),
    Camera(PAIR, level=(20, 30)),
    Camera(lens="equirectangular", picture_size=(4000, 2000)),
]


def scattered(unwrapper):
    height, width = unwrapper.tables[0].shape
    return np.random.default_rng(0).uniform((0, 0), (width, height), (400, 2))


def test_the_founding_formula():
    unwrapper = Unwrapper(Camera(CIRCLE), View())
    points = scattered(unwrapper)
    angle, distance = points[:, 0] / 3800 * 2 * np.pi, 950 - points[:, 1]
    expected = np.column_stack([1000 + distance * np.cos(angle), 960 + distance * np.sin(angle)])
    assert unwrapper.to_source(points) == pytest.approx(expected, abs=0.01)
    assert unwrapper.to_view(expected) == pytest.approx(points, abs=0.01)


@pytest.mark.parametrize("kind", ["panorama", "cylinder", "double", "quad", "ptz", "sphere"])
@pytest.mark.parametrize("camera", CAMERAS)
def test_round_trips(camera, kind):
    if camera.mount == "wall" and kind in ("double", "quad"):
        kind = "ptz"
    unwrapper = Unwrapper(camera, View(kind, pan=25, size=640))
    points = scattered(unwrapper)
    there = unwrapper.to_source(points)
    seen = ~np.isnan(there[:, 0])
    assert seen.mean() > 0.3
    back = unwrapper.to_view(there[seen])
    assert unwrapper.to_source(back) == pytest.approx(there[seen], abs=0.05)
    if kind != "quad":  # whose panes overlap
        assert back == pytest.approx(points[seen], abs=0.05)
    pixels = points.astype(int)
    listed = np.column_stack([table[pixels[:, 1], pixels[:, 0]] for table in unwrapper.tables])
    centres = np.nan_to_num(unwrapper.to_source(pixels + 0.5) - 0.5, nan=-64)
    assert (abs(listed - centres).max(axis=1) < 0.05).mean() > 0.98


def test_what_is_unseen_is_nan():
    unwrapper = Unwrapper(Camera(CIRCLE), View("ptz"))
    assert np.isnan(unwrapper.to_view([(60, 20), (1900, 960), (np.nan, 1), (np.inf, 0)])).all()
    assert np.isnan(unwrapper.to_source([(-1, 5), (5, 1e6), (np.nan, 1)])).all()
    assert unwrapper.to_source(np.zeros((0, 2))).shape == (0, 2)
    with pytest.raises(Unwrap360Error, match="N × 2"):
        unwrapper.to_source([1, 2, 3])
    with pytest.raises(Unwrap360Error, match="with a picture first"):
        Unwrapper().to_source([(1, 2)])


def test_the_tables_give_the_same_picture():
    unwrapper, picture = Unwrapper(view=View("ptz", pan=40)), square_fisheye()
    ours = unwrapper(picture).astype(int)
    assert abs(cv2.remap(picture, *unwrapper.tables, cv2.INTER_LINEAR) - ours).max() <= 4
