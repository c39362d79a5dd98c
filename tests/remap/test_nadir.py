"""The cover under the camera, on rendered spheres with a magenta tripod."""

import numpy as np
import pytest

import scene
import steadiness
import unwrap360
import walk
from helpers import bgr, ffmpeg, psnr, run
from sites import decoded, serving
from unwrap360 import Camera, Unwrap360Error, Unwrapper, View
from unwrap360.libraries import cv2
from walks import clip, square

SPHERE = Camera(lens="equirectangular")
RAYS = steadiness.rays(512)
FROM_NADIR = np.degrees(np.arccos(RAYS[..., 1].clip(-1, 1)))
GRASS, PATH, MAGENTA = (50, 140, 60), (170, 180, 190), (255, 0, 255)
RED, GREEN, BLUE, YELLOW = (20, 20, 220), (20, 200, 20), (220, 30, 20), (20, 210, 220)
DOWN = {"kind": "ptz", "tilt": -90, "size": (200, 200)}


def with_tripod(picture, radius=18):
    return np.where((radius > FROM_NADIR)[..., None], MAGENTA, picture).astype("u1")


def lawn():
    """There is grass on the left, and a path on the right."""
    return with_tripod(np.where(RAYS[..., :1] < 0, GRASS, PATH))


def magenta_share(picture):
    blue, green, red = np.moveaxis(picture.astype(int), 2, 0)
    return (np.minimum(blue, red) > green + 40).mean()


def logo(name="logo.png"):
    cv2.imwrite(name, np.array([[RED, GREEN], [BLUE, YELLOW]], "u1").repeat(50, 0).repeat(50, 1))
    return name


def assert_shows_logo(picture, within=6):
    """In a pane of 200 pixels and 90°, which looks straight down at a cover of 30°."""
    found = picture[[80, 80, 120, 120], [80, 120, 80, 120]].astype(int)
    assert abs(found - [RED, GREEN, BLUE, YELLOW]).max() <= within


@pytest.mark.parametrize("kind", ["sphere", "panorama", "quad", "planet", "wide", "cubemap"])
def test_the_tripod_is_gone_from_every_view(kind):
    tilt = None if kind in ("sphere", "planet", "cubemap") else -60
    assert magenta_share(Unwrapper(SPHERE, View(kind, tilt=tilt))(lawn())) > 0.002
    assert magenta_share(Unwrapper(SPHERE, View(kind, tilt=tilt, nadir=20))(lawn())) == 0


def test_the_ground_goes_on_softly_and_nothing_else_changes():
    picture = Unwrapper(SPHERE, View(**DOWN, nadir=20))(lawn()).astype(int)
    assert abs(picture[100, [68, 132]] - [GRASS, PATH]).max() < 12
    assert abs(np.diff(picture[100], axis=0)).max() < 6
    covered, plain = (Unwrapper(SPHERE, View("sphere", nadir=e))(lawn()) for e in (20, None))
    assert (covered == plain)[FROM_NADIR > 25.5].all()


def test_a_masked_tripod_does_not_darken_the_ground():
    camera = Camera(lens="equirectangular", mask=[[(0, 215), (200, 215), (200, 256), (0, 256)]])
    grass = with_tripod(np.broadcast_to(GRASS, RAYS.shape))
    picture = Unwrapper(camera, View(**DOWN, nadir=20))(grass).astype(int)
    assert abs(picture[80:120, 80:120] - GRASS).max() <= 1


@pytest.mark.slow
def test_it_does_not_flicker_with_the_ground_and_yet_follows_the_light():
    chance, pictures = np.random.default_rng(0), []
    for number in range(40):
        leaves = cv2.resize(chance.normal(0, 25, (16, 32)), (512, 256))[..., None]
        pictures.append(
            with_tripod(((100 if number < 30 else 170) + leaves.repeat(3, 2)).clip(0, 255))
        )
    frames = unwrap360.frames(clip(pictures), camera=SPHERE, view=View(**DOWN, nadir=20))
    panes = np.array([each.picture[..., 1] for each in frames], int)
    changes = abs(np.diff(panes[10:30], axis=0))
    assert changes[:, 80:120, 80:120].mean() < 0.25 * changes[:, :40].mean()
    assert panes[30, 100, 100] == pytest.approx(170, abs=15)


@pytest.mark.slow
def test_it_stays_on_the_stick_of_a_steadied_camera():
    axes = walk.carried(30, sway=25)
    path = clip(with_tripod(square()(RAYS @ each)) for each in axes)
    view = View("sphere", stabilise=True, nadir=21)
    camera = Camera(lens="equirectangular", mount="wall", level=(0, 0))
    pictures = [each.picture for each in unwrap360.frames(path, camera=camera, view=view)]
    assert max(map(magenta_share, pictures)) < 1e-4


@pytest.mark.parametrize("pan", [0, 90])
def test_the_logo_reads_rightly_for_one_who_looks_down(pan):
    view = View(**DOWN, pan=pan, nadir=30, nadir_logo=logo())
    picture = Unwrapper(SPHERE, view)(lawn())
    assert_shows_logo(picture, within=1)
    corner = 100 * np.tan(np.radians(30)) / np.sqrt(2)  # which touches the cover's edge
    is_red = abs(picture.astype(int) - RED).max(axis=2) < 30
    assert np.argwhere(is_red).min(axis=0) == pytest.approx([100 - corner] * 2, abs=1.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "coding",
    [
        "-vf scale=out_color_matrix=bt709 -colorspace bt709 -pix_fmt yuv420p",
        "-vf scale=out_range=full -color_range pc -pix_fmt yuv422p",
        "-pix_fmt yuv420p10le",
        "-pix_fmt gbrp",
        "still",
    ],
)
def test_v360_finds_the_logo_in_its_own_colours_in_a_sphere(coding):
    cv2.imwrite(source := "in.png", lawn())
    result = ("out.png",)
    if coding != "still":
        source, result = (
            ffmpeg(f"-i in.png {coding} -c:v ffv1", "in.mkv"),
            ("out.mkv", "--codec", "lossless"),
        )
    options = "--lens", "equirectangular", "--view", "sphere", "--nadir", 30, "--nadir-logo", logo()
    run("convert", source, "-o", *result, *options)
    looking_down = "format=rgb24,v360=e:flat:pitch=-90:h_fov=90:v_fov=90:w=200:h=200"
    assert_shows_logo(bgr(ffmpeg(f"-i {result[0]} -vf {looking_down}", "down.png")))


def test_a_round_logo_fills_the_cover_and_its_holes_show_the_ground():
    ring = cv2.circle(np.zeros((400, 400, 4), "u1"), (200, 200), 150, (*RED, 255), 60)
    cv2.imwrite("ring.png", ring)
    grass = with_tripod(np.broadcast_to(GRASS, RAYS.shape))
    row = Unwrapper(SPHERE, View(**DOWN, nadir_logo="ring.png"))(grass)[100].astype(int)
    edge = round(100 * np.tan(np.radians(20)))
    assert abs(row[[100, 100 + edge - 3, 100 + edge + 2]] - [GRASS, RED, GRASS]).max() <= 2


@pytest.mark.slow
def test_a_lens_that_looks_up_is_said_to_have_no_ground():
    cv2.imwrite("in.png", scene.fisheye(scene.square(1), (200, 200), axes="desk"))
    options = "--circle", "inscribed", "--mount", "desk", "--nadir", 20
    assert "shows no ground" in run("convert", "in.png", *options).stderr


def test_a_mirror_does_not_mirror_the_logo():
    picture = scene.fisheye(scene.square(2), (200, 200))[::-1]
    view = View(**DOWN, nadir=30, nadir_logo=logo())
    assert_shows_logo(Unwrapper(Camera("inscribed", mirror=True), view)(picture))


@pytest.mark.parametrize("shape", [(), (2,), (4,)])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_any_picture_gets_a_logo(dtype, shape):
    cv2.imwrite("white.png", np.full((9, 9), 65535, "u2"))
    white = 1 if dtype == "f4" else np.iinfo(dtype).max
    picture = np.full((64, 128, *shape), white / 2, dtype)
    picture[0] = white
    result = Unwrapper(SPHERE, View(**DOWN, nadir_logo="white.png"))(picture)
    assert result[100, 100] == pytest.approx(white, rel=0.005) and result.dtype == dtype


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "No such file"),
        (b"<svg/>", "no whole PNG"),
        (np.zeros((4, 4, 4), "u1"), "transparent"),
    ],
)
def test_a_logo_that_will_not_do_is_named_before_any_work(content, words, tmp_path):
    path = tmp_path / "logo.png"
    if content is not None:
        path.write_bytes(
            content if isinstance(content, bytes) else cv2.imencode(".png", content)[1]
        )
    with pytest.raises(Unwrap360Error, match=words):
        unwrap360.convert("missing.mp4", "out.mp4", view=View(nadir_logo=path))


@pytest.mark.slow
def test_an_address_can_ask_for_the_cover_but_not_for_a_file():
    with serving("preview", clip([lawn()] * 5), "--lens", "equirectangular") as site:
        address = "/snapshot.jpg?view=ptz&tilt=-90&size=200x200&nadir=30"
        plain = decoded(site.get(address))
        assert magenta_share(plain) == 0
        assert psnr(decoded(site.get(f"{address}&nadir-logo={logo()}")), plain) > 40
