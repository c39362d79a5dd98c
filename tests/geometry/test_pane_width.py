"""--hfov, read off a world in which each direction has its own colour."""

import numpy as np
import pytest

import scene
from compass import compass, degrees_between, ray_at
from unwrap360 import Camera, Unwrap360Error, Unwrapper, View

PICTURE = scene.fisheye(compass, (500, 500), axes="ceiling", fov=250)
CAMERA = Camera("inscribed", fov=250)


def middle_row(kind, **options):
    """The rays at the first pane's left edge, middle and right edge, by the lens's formula."""
    unwrapper = Unwrapper(CAMERA, View(kind, size=(800, 400), **options))
    width, height = unwrapper(PICTURE).shape[1::-1]
    width, height = (
        width / (2 if kind == "quad" else 1),
        height / (1 + (kind in ("quad", "double"))),
    )
    x, y = (unwrapper.to_source([(n * (width - 1e-6), height / 2) for n in (0, 0.5, 1)]) - 250).T
    angle, around = np.radians(np.hypot(x, y) / 2), np.arctan2(y, x)
    return np.column_stack(
        [np.sin(angle) * np.cos(around), np.sin(angle) * np.sin(around), np.cos(angle)]
    )


@pytest.mark.parametrize("hfov", [20, 60, 140])
@pytest.mark.parametrize("kind", ["ptz", "quad", "planet"])
def test_a_pane_is_that_wide(kind, hfov):
    left, middle, right = middle_row(kind, hfov=hfov)
    assert degrees_between(left, middle) + degrees_between(middle, right) == pytest.approx(
        hfov, abs=0.01
    )


@pytest.mark.parametrize("kind", ["panorama", "cylinder", "double"])
def test_a_band_spans_that_much_longitude(kind):
    left, _, right = (ray[:2] / np.linalg.norm(ray[:2]) for ray in middle_row(kind, hfov=100))
    assert degrees_between(left, right) == pytest.approx(100, abs=0.01)


def test_the_zoom_magnifies_from_there():
    picture = Unwrapper(CAMERA, View("ptz", hfov=120, zoom=3, size=400))(PICTURE)
    expected = 2 * np.degrees(np.arctan(0.9 * np.tan(np.radians(60)) / 3))
    assert degrees_between(ray_at(picture, -0.9), ray_at(picture, 0.9)) == pytest.approx(
        expected, abs=1
    )


@pytest.mark.parametrize(
    ("kind", "hfov", "words"),
    [("ptz", 180, "1 to 160"), ("panorama", 0, "1 to 360"), ("sphere", 90, "always whole")],
)
def test_a_width_that_the_view_cannot_have_is_refused(kind, hfov, words):
    with pytest.raises(Unwrap360Error, match=words):
        Unwrapper(CAMERA, View(kind, hfov=hfov))(PICTURE)
