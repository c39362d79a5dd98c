"""Every mount, lens and view, against the scene rendered directly."""

from functools import cache

import numpy as np
import pytest

import scene
import unwrap360
from helpers import (
    bgr,
    centres,
    ffmpeg,
    frames,
    luma,
    needs_footage,
    photograph,
    plane,
    psnr,
    shrunk,
    square_fisheye,
    true_band,
    world_for,
)
from unwrap360 import Camera, Circle, Unwrap360Error, Unwrapper, View
from unwrap360.libraries import cv2

LENSES = {"equidistant": 235, "equisolid": 190, "stereographic": 200, "orthographic": 170}
VIEWS = ["panorama", "cylinder", "double", "quad", "ptz", "sphere"]
PAN = 25


@cache
def fisheye(mount, lens):
    return scene.fisheye(world_for(mount), (440, 440), axes=mount, lens=lens, fov=LENSES[lens])


def perspective(size, pan, tilt, zoom=1):
    u, v = centres(size, 2)
    across, down = np.broadcast_arrays(2 * u - 1, (2 * v - 1) * size[1] / size[0])
    axes = scene.turned(scene.mount_axes("wall"), pan, tilt)
    return np.dstack([across, down, np.full_like(across, zoom)]) @ axes


def true_rays(kind, mount, fov, size):
    """As docs/views.md describes each view."""
    u, v = centres(size, 2)
    top, bottom = {
        "ceiling": (fov / 2 - 90, -90),
        "desk": (90, 90 - fov / 2),
        "wall": (fov / 4, -fov / 4),
    }[mount]
    bearing = scene.AHEAD + PAN + (u - 0.5) * (fov if mount == "wall" and kind != "sphere" else 360)
    if kind == "ptz":
        return perspective(size, PAN, (top + bottom) / 2)
    if kind == "quad":
        pane = size[0] // 2, size[1] // 2
        a, b, c, d = (
            perspective(pane, PAN + turn, (top + bottom) / 2) for turn in (0, 90, 180, 270)
        )
        return np.vstack([np.hstack([a, b]), np.hstack([c, d])])
    if kind == "double":
        return scene.directions(
            scene.AHEAD + PAN + (u - 1 + (v > 0.5)) * 180, top + 2 * v % 1 * (bottom - top)
        )
    if kind == "cylinder":
        high, low = np.tan(np.radians(np.clip([top, bottom], -60, 60)))
        return scene.directions(bearing, np.degrees(np.arctan(high + v * (low - high))))
    return scene.directions(bearing, 90 - 180 * v if kind == "sphere" else top + v * (bottom - top))


@pytest.mark.parametrize("kind", VIEWS)
@pytest.mark.parametrize("lens", LENSES)
@pytest.mark.parametrize("mount", ["ceiling", "desk", "wall"])
def test_the_result_matches_the_scene(mount, lens, kind):
    fov = LENSES[lens]
    unwrapper = Unwrapper(
        Camera("inscribed", mount=mount, lens=lens, fov=fov), View(kind, size=320, pan=PAN)
    )
    if mount == "wall" and kind in ("double", "quad"):
        with pytest.raises(Unwrap360Error, match="panorama, cylinder, ptz, sphere"):
            unwrapper(fisheye(mount, lens))
        return
    result = unwrapper(fisheye(mount, lens))
    size = result.shape[1::-1]
    rays = true_rays(kind, mount, fov, size)
    truth = shrunk(world_for(mount)(rays), size)
    rays = shrunk(rays, size)
    cosine = rays @ scene.mount_axes(mount)[2] / np.linalg.norm(rays, axis=2)
    off_axis = np.degrees(np.arccos(cosine.clip(-1, 1)))
    seen = off_axis < (65 if lens == "orthographic" else fov / 2 - 3)  # which crushes its rim
    assert psnr(result, truth, seen) > 24
    assert psnr(result[:, ::-1], truth, seen) < 21
    assert not result[off_axis > fov / 2 + 2].any()


def test_straight_lines_stay_straight():
    def bright_beyond_a_plane(rays):
        return np.repeat(255 * (rays @ (0.15, 1, 0.4) > 0.0)[..., None], 3, axis=2).astype(np.uint8)

    picture = scene.fisheye(bright_beyond_a_plane, (600, 600), lens="equisolid", fov=200)
    pane = Unwrapper(Camera("inscribed", lens="equisolid", fov=200), View("ptz", tilt=-35))(picture)
    edge, rows = pane[..., 0].sum(axis=1) / 255, np.arange(len(pane))
    assert np.ptp(edge) > 50
    assert abs(np.polyval(np.polyfit(rows, edge, 1), rows) - edge).max() < 0.6


def test_ptz_turns_right_looks_up_and_zooms():
    view = View("ptz", size=(200, 200), pan=30, tilt=12, zoom=1.5)
    result = Unwrapper(Camera("inscribed", mount="wall"), view)(square_fisheye("wall", 600))
    assert (
        psnr(result, shrunk(world_for("wall")(perspective((200, 200), 30, 12, 1.5)), (200, 200)))
        > 25
    )


def test_a_cylinder_keeps_its_proportions_at_any_height():
    camera = Camera("inscribed")
    tall, short = (
        Unwrapper(camera, View("cylinder", size=(800, h)))(square_fisheye()) for h in (220, 100)
    )
    assert psnr(short, tall[:100]) > 45


@pytest.mark.slow
@pytest.mark.parametrize("mount", ["ceiling", "desk", "wall"])
def test_level_straightens_a_camera_that_hangs_askew(mount):
    picture = scene.fisheye(
        world_for(mount), (500, 500), axes=scene.mount_axes(mount, 7, -5), fov=220
    )
    truth = true_band(world_for(mount), (400, 200), 90, -90)
    middle = {"ceiling": np.s_[90:], "desk": np.s_[:110], "wall": np.s_[:, 100:300]}[mount]

    def result(level):
        camera = Camera("inscribed", mount=mount, fov=220, level=level)
        return Unwrapper(camera, View("sphere", size=400))(picture)

    assert psnr(result((7, -5)), truth, middle) > 28
    assert psnr(result((0, 0)), truth, middle) < 18


def test_a_mirror_with_an_inner_radius():
    camera = Camera(Circle(200, 200, 200), inner=50, mirror=True)
    result = Unwrapper(camera)(square_fisheye()[::-1])
    assert psnr(result, true_band(world_for("ceiling"), (800, 150), 0, -67.5)) > 24


@pytest.mark.parametrize("size", [100, 300, 700, (1600, 60)])
def test_small_outputs_do_not_shimmer(size):
    noise = np.random.default_rng(0).integers(0, 256, (800, 800), np.uint8)
    width, height = size if isinstance(size, tuple) else (size, size / 4)
    spreads = [
        Unwrapper(Camera("inscribed"), View(size=size, interp=interp))(noise)[
            : int(height / 2)
        ].std()
        for interp in ("linear", "nearest")
    ]
    # Averaging n source pixels divides the spread of noise by the root of n.
    assert spreads[0] < 1.3 * spreads[1] / np.sqrt(1600 / width * 400 / height)


@pytest.mark.slow
@needs_footage
def test_small_video_beats_v360():
    """Chroma too, which from 4:2:2 is shrunk before it is sampled."""
    world, size = photograph()[1], (1280, 320)
    cv2.imwrite("in.png", scene.fisheye(world, (1920, 1920)))
    cv2.imwrite("truth.png", shrunk(true_band(world, (2560, 640), 0, -90), size))
    sited = "-vf scale=out_chroma_loc=left"  # as in video
    source = ffmpeg(f"-i in.png {sited} -c:v ffv1 -pix_fmt yuv422p", "in.mkv")
    ours = unwrap360.convert(source, "a.y4m", camera=Camera("inscribed"), view=View(size=1280))
    v360 = "v360=fisheye:e:ih_fov=180:iv_fov=180:pitch=90:w=1280:h=640,crop=1280:320:0:320"
    theirs = ffmpeg(f"-i {source} -vf {v360},scroll=hpos=0.25 -pix_fmt yuv420p", "b.y4m")
    [truth] = frames(ffmpeg(f"-i truth.png {sited} -pix_fmt yuv420p", "truth.y4m"))
    for index, margin in enumerate((6, 0, 0)):
        own, peer = (
            psnr(plane(frames(path)[0], index), plane(truth, index), np.s_[4:])
            for path in (ours, theirs)
        )
        print(f"plane {index}: {own:.1f} dB, v360 {peer:.1f} dB")
        assert own > peer + margin > 25


@pytest.mark.slow
@needs_footage
def test_a_wall_fisheye_beats_v360():
    truth, world = photograph()
    cv2.imwrite("in.png", scene.fisheye(world, (1920, 1920), axes="wall"))
    for size, margin in (((960, 480), 6), ((4096, 2048), 2)):
        ours = unwrap360.convert(
            "in.png", f"{size[0]}.png", camera=Camera(mount="wall"), view=View("sphere", size=size)
        )
        theirs = ffmpeg(
            "-i in.png -vf v360=fisheye:e:ih_fov=180:iv_fov=180:w={}:h={}".format(*size), "v360.png"
        )
        u, v = centres(size)
        seen = np.cos((u - 0.5) * 2 * np.pi) * np.sin(v * np.pi) > np.cos(np.radians(85))
        ours, theirs = (
            psnr(luma(bgr(path)), luma(shrunk(truth, size)), seen) for path in (ours, theirs)
        )
        print(f"{size}: {ours:.1f} dB, v360 {theirs:.1f} dB")
        assert ours > theirs + margin


def test_a_cube_map_is_laid_out_as_v360_lays_out_c3x2():
    cv2.imwrite("in.png", true_band(world_for("wall"), (1200, 600), 90, -90))
    camera = Camera(lens="equirectangular")
    ours = bgr(
        unwrap360.convert("in.png", "ours.png", camera=camera, view=View("cubemap", pan=PAN))
    )
    theirs = bgr(ffmpeg(f"-i in.png -vf v360=e:c3x2:yaw={PAN}:interp=cubic", "v360.png"))
    for row, column in np.ndindex(2, 3):
        face = np.s_[300 * row : 300 * row + 300, 300 * column : 300 * column + 300]
        as_it_is = psnr(ours[face], theirs[face])
        assert as_it_is > 28
        assert as_it_is > max(psnr(np.rot90(ours[face], n), theirs[face]) for n in (1, 2, 3))


@pytest.mark.parametrize(("width", "size"), [(500, (498, 332)), (1000, (1002, 668))])
def test_the_faces_of_a_cube_map_are_even_squares(width, size):
    picture = Unwrapper(Camera("inscribed"), View("cubemap", size=width))(square_fisheye())
    assert picture.shape[1::-1] == size
