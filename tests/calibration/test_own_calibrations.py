"""Kalibr's and OCamCalib's files, against the formulas of those programs' documents."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import scene
import unwrap360
from helpers import STORED, bgr, needs_model, psnr, run, world_for
from unwrap360 import Unwrap360Error, Unwrapper, View, load_profile
from unwrap360.calibration.profiles.store import is_calibration, save_profile
from unwrap360.libraries import cv2

CAMCHAIN = """cam0:
  cam_overlaps: []
  camera_model: {}
  intrinsics: {}
  distortion_model: {}
  distortion_coeffs: {}
  resolution: {}
  rostopic: /cam0/image_raw
"""
# The model, the intrinsics, the distortion and its terms, the size, and the lens's field of view.
KALIBR = {
    "equi": (
        "pinhole",
        [571.4, 571.6, 840.1, 803.4],
        "equidistant",
        [-0.0053, 0.0418, -0.0396, 0.007],
        [1696, 1600],
        166,
    ),
    "omni": (
        "omni",
        [1.79, 1790.2, 1788.9, 1021.3, 1030.7],
        "radtan",
        [-0.11, 0.26, 0.0021, -0.0034],
        [2048, 2048],
        195,
    ),
    "off centre": (
        "omni",
        [2.94, 1125.8, 1127.2, 479.4, 478.6],
        "radtan",
        [0.227, 6.73, 0.0046, 1e-03],
        [960, 1080],
        190,
    ),
    "mirror": ("omni", [0.95, 330.0, 331.0, 640.5, 480.2], "none", [], [1280, 960], 220),
    "ds": ("ds", [-0.2, 0.592, 317.6, 316.2, 724.9, 546.6], "none", [], [1440, 1080], 200),
    "eucm": ("eucm", [0.629, 1.04, 760.2, 760.1, 1019.7, 1027.5], "none", [], [2048, 2048], 195),
    "fov": ("pinhole", [350.0, 351.0, 640.0, 512.0], "fov", [0.93], [1280, 1024], 170),
    "radtan": (
        "pinhole",
        [461.6, 460.2, 362.7, 246.0],
        "radtan",
        [-0.277, 0.067, 9e-04, 1e-04],
        [752, 480],
        84,
    ),
}
# The direct polynomial, the centre's row and column, c, d and e, the height and width, the field.
OCAM = {
    "small": (
        [-289.56, 0, 1.5389e-03, -3.1403e-06, 7.207e-09],
        [390.9, 423.7],
        [0.9991, -3e-04, -7e-05],
        [800, 848],
        170,
    ),
    "turned": (
        [-414.52, 0, 1.1312e-03, -1.2463e-06, 2.7843e-09],
        [489.9, 503.0],
        [0.9983, 0.0141, -0.0145],
        [1024, 1024],
        150,
    ),
    "large": (
        [-714.55, 0, 5.4324e-04, -2.7515e-07, 2.4897e-10],
        [1059.4, 1278.6],
        [1.0017, -6e-05, -7e-04],
        [2160, 2600],
        195,
    ),
    "very wide": (
        [-271.7, 0, -2.74e-06, 1.8409e-06, -8.025e-10],
        [728.6, 729.1],
        [1.0014, -8e-04, 2e-04],
        [1440, 1440],
        210,
    ),
}


def kalibr_file(name, path="camchain.yaml"):
    Path(path).write_text(CAMCHAIN.format(*KALIBR[name]))
    return path


def kalibr_pixels(name, rays):
    model, (*shape, fx, fy, cx, cy), distortion, terms, *_ = KALIBR[name]
    x, y, z = rays.T
    aside = np.hypot(x, y)
    if model == "omni":
        z = z + shape[0]
    elif model == "eucm":
        z = shape[0] * np.sqrt(shape[1] * aside**2 + z * z) + (1 - shape[0]) * z
    elif model == "ds":
        z = shape[1] * np.sqrt(aside**2 + (shape[0] + z) ** 2) + (1 - shape[1]) * (shape[0] + z)
    plane = np.column_stack([x / z, y / z, np.ones_like(z)])
    matrix, nought = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]]), np.zeros(3)
    if distortion == "equidistant":
        return cv2.fisheye.distortPoints(plane[None, :, :2].copy(), matrix, np.array(terms))[0]
    if distortion == "fov":
        radius = (aside / z)[:, None]
        plane[:, :2] *= np.arctan(2 * radius * np.tan(terms[0] / 2)) / terms[0] / radius
    terms = np.array(terms if distortion == "radtan" else [0.0] * 4)
    return cv2.projectPoints(plane, nought, nought, matrix, terms)[0][:, 0]


def ocam_file(name, path="calib_results.txt"):
    polynomial, centre, affine, size, _ = OCAM[name]
    parts = {
        "polynomial coefficients for the DIRECT mapping function": [len(polynomial), *polynomial],
        "polynomial coefficients for the inverse mapping function": [2, 400.0, 250.0],
        'center: "row" and "column", starting from 0 (C convention)': centre,
        'affine parameters "c", "d", "e"': affine,
        'image size: "height" and "width"': size,
    }
    lines = (f"#{heading}\n\n{' '.join(map(str, each))} \n\n" for heading, each in parts.items())
    Path(path).write_text("".join(lines))
    return path


def ocam_rays(name, pixels):
    """OCamCalib's cam2world, whose x runs down, y to the right, and z backwards."""
    polynomial, centre, (c, d, e), *_ = OCAM[name]
    down, right = np.linalg.solve([[c, d], [e, 1]], (pixels[:, ::-1] - centre).T)
    rays = np.column_stack([right, down, -np.polyval(polynomial[::-1], np.hypot(down, right))])
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def in_sphere(rays):
    x, y, z = rays.T
    return np.column_stack([180 + np.degrees(np.arctan2(x, z)), 90 + np.degrees(np.arcsin(y))]) * 10


def assert_agrees(camera, rays, pixels, fov):
    """`pixels` count from the first one's centre, as both programs do."""
    pixels = pixels + 0.5
    is_inside = ((pixels > 1) & (pixels < np.subtract(camera.picture_size, 1))).all(axis=1)
    kept = is_inside & (rays[:, 2] > np.cos(np.radians(fov / 2)))
    rays, pixels = rays[kept], pixels[kept]
    unwrapper = Unwrapper(replace(camera, mount="wall"), View("sphere", size=3600))
    assert len(rays) > 300
    assert np.hypot(*(unwrapper.to_source(in_sphere(rays)) - pixels).T).max() < 0.25
    assert np.hypot(*(unwrapper.to_source(unwrapper.to_view(pixels)) - pixels).T).max() < 0.05


@pytest.mark.parametrize("name", KALIBR)
def test_kalibr_projects_as_kalibr_does_also_once_it_is_saved(name):
    rays = np.random.default_rng(0).normal(size=(4000, 3))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    camera = load_profile(kalibr_file(name))
    for each in (camera, load_profile(save_profile(camera, "saved.toml", False))):
        assert_agrees(each, rays, kalibr_pixels(name, rays), KALIBR[name][-1])


@pytest.mark.parametrize("name", OCAM)
def test_ocamcalib_projects_as_ocamcalib_does_also_once_it_is_saved(name):
    pixels = np.random.default_rng(0).uniform(0, OCAM[name][3][::-1], (2000, 2))
    camera = load_profile(ocam_file(name))
    for each in (camera, load_profile(save_profile(camera, "saved.toml", False))):
        assert_agrees(each, ocam_rays(name, pixels), pixels, OCAM[name][-1])


def test_a_profile_of_version_4_goes_on_being_read():
    pixels = np.random.default_rng(0).uniform(0, 1024, (2000, 2))
    camera = load_profile(STORED.with_name("profile_4.toml"))
    assert_agrees(camera, ocam_rays("turned", pixels), pixels, 150)


def test_four_terms_are_saved_so_that_every_release_reads_them():
    saved = save_profile(load_profile(kalibr_file("equi")), "a.toml", False)
    assert "version = 1" in saved.read_text()
    assert load_profile(saved).distortion == pytest.approx(KALIBR["equi"][3])


def filmed_through(name, mount, fov):
    height, width = OCAM[name][3]
    rays = ocam_rays(name, np.mgrid[:height, :width].reshape(2, -1).T[:, ::-1].astype(float))
    rays = rays.reshape(height, width, 3).astype("f4")
    picture = world_for(mount)(rays @ scene.mount_axes(mount).astype("f4"))
    cv2.imwrite("in.png", picture * (rays[..., 2:] > np.cos(np.radians(fov / 2))))
    return "in.png"


@pytest.mark.slow
@needs_model
@pytest.mark.parametrize("mount", ["wall", "ceiling", "desk"])
def test_the_mount_and_the_rim_are_found(mount):
    source, profile = filmed_through("small", mount, 164), ocam_file("small")
    found = unwrap360.detect(source, load_profile(profile))
    assert (found.camera.mount, found.mount_found) == (mount, True)
    assert found.camera.fov == pytest.approx(164, abs=1)
    tilt = {"wall": 10, "ceiling": -45, "desk": 45}[mount]
    run(
        "convert",
        source,
        "-o",
        "out.png",
        "--profile",
        profile,
        "--view",
        "ptz",
        "--tilt",
        tilt,
        "--size",
        "300x200",
    )
    across, down = np.meshgrid(np.linspace(-299, 299, 300) / 300, np.linspace(-199, 199, 200) / 300)
    rays = np.dstack([across, down, np.ones_like(down)]) @ scene.turned(
        scene.mount_axes("wall"), 0, tilt
    )
    assert psnr(bgr("out.png"), world_for(mount)(rays)) > 22


@pytest.mark.slow
@needs_model
def test_the_mount_is_found_with_opencvs_too_and_flags_overrule_it():
    cv2.imwrite("in.png", scene.fisheye(world_for("wall"), (400, 400), axes="wall"))
    focal = 400 / np.pi
    np.savez("c.npz", K=[[focal, 0, 199.5], [0, focal, 199.5], [0, 0, 1]], D=np.zeros(4))
    assert "mount wall" in run("detect", "in.png", "--profile", "c.npz").stdout
    assert (
        "mount wall  level 0,3"
        in run("detect", "in.png", "--profile", "c.npz", "--level", "0,3").stdout
    )
    assert "mount desk" in run("detect", "in.png", "--profile", "c.npz", "--mount", "desk").stdout


def test_of_several_cameras_the_first_is_taken_and_that_is_said(caplog):
    second = CAMCHAIN.format(*KALIBR["ds"]).replace(
        "cam0:", "cam1:\n  T_cn_cnm1:\n  - [1.0, 0.0]\n  - [0.0, 1.0]"
    )
    Path("two.yaml").write_text(second + CAMCHAIN.format(*KALIBR["equi"]))
    with caplog.at_level(logging.WARNING):
        assert load_profile("two.yaml") == load_profile(kalibr_file("equi"))
    assert "2 cameras, and cam0 is taken" in caplog.text


@pytest.mark.parametrize("path", ["calib_results.txt", "ocam", "camchain.txt"])
def test_a_calibration_of_any_name_is_never_saved_over(path):
    kalibr_file("equi", path) if "chain" in path else ocam_file("small", path)
    assert is_calibration(path)
    with pytest.raises(Unwrap360Error, match="Profiles are TOML"):
        save_profile(load_profile(path), path, overwrite=True)


EQUI = CAMCHAIN.format(*KALIBR["equi"])


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        (
            "a.yaml",
            "pinhole:\n  fx: 1\nmirror_offset: 2.9",
            "BoofCV calibration, which is not supp",
        ),
        ("a.yaml", "%YAML:1.0\nmodel_type: MEI", "CamOdoCal calibration, which is not supp"),
        ("a.json", '{"value0": {"intrinsics": []}}', "Basalt calibration, which is not supp"),
        ("a.json", '{"K": [1,0,1,0,1,1,0,0,1], "D": [0,0,0,0], "xi": 1}', "omnidir.*not supp"),
        ("a.json", '{"focal": 3}', "format is not supported"),
        ("a.mat", "MATLAB 5.0 MAT-file", "MATLAB.*not supported"),
        ("a.pto", "p f2 w3000 h1500 v360", "format that is not supported"),
        ("a.yaml", EQUI.replace("pinhole", "mei"), "mei-equidistant is not supported"),
        ("a.yaml", EQUI.replace("571.4, ", ""), "intrinsics must be a list of 4"),
        ("a.yaml", EQUI.replace("571.4", ".nan"), "intrinsics must be a list of 4"),
        ("a.yaml", EQUI.replace("571.4, 571.6", "0, 0"), "describe no lens"),
        ("a.yaml", EQUI.replace("1600]", "1600"), "not valid YAML at line"),
        ("a.txt", "#polynomial coefficients\n5 -289 0 1e-3", "not a whole calib_results.txt"),
    ],
)
def test_what_cannot_be_read_is_named(name, text, words):
    Path(name).write_text(text)
    with pytest.raises(Unwrap360Error, match=words):
        load_profile(name)
