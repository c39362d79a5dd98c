"""A rig's panes against the rendered world, by what its file says of them; and against COLMAP."""

import json
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import scene
import steadiness
import unwrap360
import walk
from compass import compass
from helpers import ROOT, bgr, frames, output_of, run
from unwrap360 import Camera, Circle, Unwrap360Error, View
from unwrap360.libraries import cv2
from walks import UPRIGHT, clip

pytestmark = pytest.mark.slow
SPHERE = Camera(lens="equirectangular")
RAYS = steadiness.rays(512) @ UPRIGHT


def cameras_in(folder="scene"):
    [rig] = json.loads(Path(folder, "rig_config.json").read_text())
    return rig["cameras"]


def rays_of(camera, size):
    """Each pixel's ray in the world, by the file's own numbers."""
    fx, fy, cx, cy = camera["camera_params"]
    y, x = np.mgrid[: size[0], : size[1]] + 0.5
    w, *axis = camera.get("cam_from_rig_rotation", (1, 0, 0, 0))
    sine = np.linalg.norm(axis)
    from_rig = cv2.Rodrigues(2 * np.arctan2(sine, w) * np.array(axis) / max(sine, 1e-12))[0]
    rays = np.dstack([(x - cx) / fx, (y - cy) / fy, np.ones(size)]) @ from_rig @ UPRIGHT
    return rays / np.linalg.norm(rays, axis=2, keepdims=True)


def panes(number=1, folder="scene"):
    for camera in cameras_in(folder):
        name = f"{camera['image_prefix']}{number:05}.jpg"
        picture = bgr(f"{folder}/images/{name}")
        mask = cv2.imread(f"{folder}/masks/{name}.png", cv2.IMREAD_UNCHANGED)
        yield picture, mask > 0, rays_of(camera, picture.shape[:2])


@pytest.mark.parametrize("count", [1, 2, 4, 6, 12])
@pytest.mark.parametrize("mount", ["sphere", "wall", "ceiling"])
def test_each_pane_is_as_its_file_says_and_overlaps_another(mount, count):
    is_sphere = mount == "sphere"
    cv2.imwrite(
        "in.png", compass(RAYS) if is_sphere else scene.fisheye(compass, (300, 300), axes=mount)
    )
    camera = SPHERE if is_sphere else Camera("inscribed", mount=mount)
    unwrap360.convert("in.png", "scene/", camera=camera, rig=count, view=View(size=(64, 48)))
    assert [each.get("ref_sensor") for each in cameras_in()] == [True] + [None] * (count - 1)
    shown = []
    for picture, mask, rays in panes():
        is_seen = is_sphere or rays @ scene.mount_axes(mount)[2] > 0
        assert (
            not (mask & ~np.asarray(is_seen)).any() and mask.mean() > 0.8 * np.mean(is_seen) - 0.1
        )
        assert abs(picture.astype(int) - compass(rays))[mask].mean() < 1.5
        shown.append(rays[mask][::2])
    for index, own in enumerate(shown[1:], 1):
        assert (own @ np.vstack(shown[:index]).T).max() > np.cos(np.radians(3))
    if is_sphere and count >= 4:
        horizon = scene.directions(np.arange(360), np.zeros(360))
        assert (horizon @ np.vstack(shown).T).max(axis=1).min() > np.cos(np.radians(4))


def test_masks_hold_what_is_masked_and_the_cover_of_the_nadir():
    cv2.imwrite("in.png", compass(RAYS))
    options = (
        "--lens",
        "equirectangular",
        "--mask",
        "240,100,290,100,290,140,240,140",
        "--nadir",
        40,
    )
    run("convert", "in.png", "-o", "scene", "--rig", 12, *options)
    for picture, mask, rays in panes():
        assert picture.max(axis=2)[mask].min() > 50
        assert rays[mask][:, 2].min() > -np.cos(np.radians(40))
    assert next(panes())[0].max(axis=2).min() < 5


def test_a_steadied_rig_of_one_lens_has_a_mask_for_each_moment():
    def world(rays):
        return scene.square(1.5)(rays) // 2 + 100

    rig = walk.Rig(300, lenses=1, fov=180)
    path = clip(rig(world, each) for each in walk.carried(31, sway=30))
    camera, view = Camera(Circle(150, 150, 150), mount="wall"), View(fixed_heading=True)
    unwrap360.convert(path, "scene", camera=camera, view=view, rig=3, fps=3)
    shares = []
    for picture, mask, _ in (each for number in (1, 2, 3) for each in panes(number)):
        assert picture.max(axis=2)[mask].min() > 50
        shares.append(mask.mean())
    assert np.ptp(shares[1::3]) > 0.05


def test_it_takes_the_sharpest_frame_near_each_moment_and_leaves_other_outputs_alone():
    """Each frame's number is in its brightness."""
    detail = np.random.default_rng(0).normal(0, 25, (128, 256, 1)).repeat(3, 2)
    sharp, blurred = [3, 13, 33, 44], cv2.GaussianBlur(detail, (0, 0), 1.5)
    pictures = [(60 + 2 * n + (detail if n in sharp else blurred)).clip(0, 255) for n in range(75)]
    source = clip(each.astype("u1") for each in pictures)
    options = "--lens", "equirectangular", "--fps", 2, "--also", "all.mp4"
    assert (
        run("convert", source, "-o", "scene/", "--rig", 4, *options).stdout.split()[0] == "scene/"
    )
    stills = sorted(Path("scene/images/pane00").iterdir())
    taken = [
        (np.mean([bgr(e).mean() for e in Path("scene/images").glob(f"*/{each.name}")]) - 60) / 2
        for each in stills
    ]
    assert taken == [*(pytest.approx(each, abs=1.2) for each in sharp), pytest.approx(60, abs=4)]
    assert len(frames("all.mp4")) == 75


def test_a_folder_of_stills_gives_a_moment_each():
    Path("photos").mkdir()
    for number in range(3):
        cv2.imwrite(f"photos/{number}.jpg", compass(RAYS))
    run("convert", "photos", "-o", "scene", "--rig", 4, "--lens", "equirectangular")
    assert (
        len([*Path("scene").glob("images/*/*.jpg")])
        == len([*Path("scene").glob("masks/*/*")])
        == 12
    )


def test_an_earlier_rig_is_not_replaced_unasked_nor_mixed_in_silence():
    cv2.imwrite("in.png", compass(RAYS))
    command = "convert", "in.png", "-o", "scene", "--lens", "equirectangular", "--rig"
    run(*command, 5)
    assert "--overwrite" in run(*command, 4, status=1).stderr
    assert "pane04 is no part of this rig" in run(*command, 4, "--overwrite").stderr
    assert len(cameras_in()) == 4


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rig": 0}, "1 to 32"),
        ({"rig": 2.5}, "whole number"),
        ({"output": None}, "-o scene/"),
        ({"output": "in.png"}, "is a file"),
        ({"view": View("wide")}, "Leave out --view wide"),
        ({"view": View(follow=True)}, "Leave out --follow"),
        ({"view": View(hfov=170)}, "1 to 160"),
    ],
)
def test_what_a_rig_cannot_be_is_refused(changes, words):
    cv2.imwrite("in.png", compass(RAYS))
    with pytest.raises(Unwrap360Error, match=words):
        unwrap360.convert("in.png", **{"output": "scene", "rig": 4} | changes)
    assert not Path("scene").exists()


@cache
def marble(face):
    chance = np.random.default_rng(face)
    layers = (
        cv2.resize(chance.normal(0, 30, (n, n, 3)), (512, 512), interpolation=2)
        for n in (12, 30, 70)
    )
    return (128 + sum(layers)).clip(0, 255).astype("u1")


def hall_from(place):
    """A box of 10 by 10 by 4 metres, in which no two parts are alike."""
    halves = np.array([5, 5, 2], "f4")

    def world(rays):
        reaches = (np.sign(rays) * halves - place.astype("f4")) / np.where(rays == 0, 1e-9, rays)
        reaches[reaches <= 0] = np.inf
        axis = reaches.argmin(axis=-1)
        hits = (place + rays * reaches.min(axis=-1, keepdims=True)).astype("f4") * 51 + 255
        picture = np.zeros(rays.shape, "u1")
        for face in range(6):
            x, y = (np.ascontiguousarray(hits[..., (face + n) % 3]) for n in (1, 2))
            is_face = (axis == face % 3) & ((rays[..., face % 3] > 0) == (face > 2))
            picture[is_face] = cv2.remap(marble(face), x, y, cv2.INTER_LINEAR)[is_face]
        return picture

    return world


@pytest.mark.skipif(not find_spec("pycolmap"), reason="needs pycolmap: install the dev extra")
def test_colmap_registers_every_pane_of_a_walk_and_finds_its_path():
    along = np.linspace(-1, 1, 10)
    path = np.column_stack([3 * along, 2 * along**2 - 1, 0.1 * np.sin(9 * along)])
    rig, axes = walk.Rig(512), walk.carried(10, rate=2, sway=25)
    source = clip(
        (rig(hall_from(place), own) for place, own in zip(path, axes, strict=True)), rate=2
    )
    lenses = tuple(Circle(x, 256, 256, rotation=(0, 0, 0)) for x in (256, 768))
    unwrap360.convert(source, "scene", camera=Camera(lenses, fov=195), rig=4, fps=2)
    model = json.loads(output_of(sys.executable, ROOT / "tests" / "colmap_walk.py", "scene"))
    assert len(model["places"]) == 40
    found = np.array([model["places"][f"pane00/{number:05}.jpg"] for number in range(1, 11)])
    # The best fit by a turn, a shift and a scale, which no reconstruction can know.
    found, true = found - found.mean(axis=0), path - path.mean(axis=0)
    left, sizes, right = np.linalg.svd(found.T @ true)
    assert np.linalg.det(left @ right) > 0
    misses = np.linalg.norm(found @ left @ right * sizes.sum() / (found**2).sum() - true, axis=1)
    length = np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
    print(f"off by {misses.max() / length:.3%} of the path; {model['error']:.2f} px")
    assert misses.max() < 0.01 * length and model["error"] < 1
