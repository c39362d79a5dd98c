"""A frame from frames() carries points to the camera's picture, and back."""

import pickle

import numpy as np
import pytest

import scene
import unwrap360
import walk
from unwrap360 import Camera, Circle, View
from walks import clip

pytestmark = pytest.mark.slow
CAMERA = Camera(Circle(200, 200, 200), mount="wall")


def with_red_dot(rays):
    picture = scene.square(1.5)(rays) // 2
    picture[rays @ scene.directions(scene.AHEAD + 10, 5) > np.cos(np.radians(2.5))] = 0, 0, 255
    return picture


def dot_in(picture):
    picture = picture.astype(int)
    return np.argwhere(picture[..., 2] > picture[..., 1] + 150).mean(axis=0)[::-1] + 0.5


@pytest.mark.parametrize(
    "view",
    [
        View("ptz", size=320),
        View("wide", aim=[(0, -10, 0, 1.5), (0.6, 25, 15, 2.5)]),
        View("ptz", size=320, fixed_heading=True),
        View("cubemap", size=1200, stabilise=True),
    ],
    ids=["fixed", "aimed", "steadied", "steadied cube"],
)
def test_a_dot_is_found_where_the_camera_saw_it(view):
    rig = walk.Rig(400, lenses=1, fov=180)
    sources = [rig(with_red_dot, axes) for axes in walk.carried(20, sway=10)]
    # Each is asked after the loop has ended, and in a copy such as another process would get.
    frames = pickle.loads(
        pickle.dumps([*unwrap360.frames(clip(sources), camera=CAMERA, view=view)])
    )
    for frame, source in zip(frames, sources, strict=True):
        assert frame.to_source(dot_in(frame.picture)) == pytest.approx(dot_in(source), abs=0.7)
        assert frame.to_view([dot_in(source)])[0] == pytest.approx(dot_in(frame.picture), abs=1.5)
        assert np.isnan(frame.to_source([(-5, 0)])).all()
