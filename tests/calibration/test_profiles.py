import json
import re
from pathlib import Path

import numpy as np
import pytest

import scene
import unwrap360
from helpers import centres, run, world_for
from unwrap360 import Camera, Circle, Unwrap360Error, Unwrapper, View, load_profile
from unwrap360.calibration.profiles.store import save_profile
from unwrap360.libraries import cv2

# Version 1 as released. Every later release must read it.
TEXT = """version = 1
# Café terrace
mount = "desk"
lens = "equisolid"
fov = 190
mirror = true
level = [1.5, -2]
picture_size = [1280, 960]

[[circle]]
x = 659.5
y = 476.5
radius = 533
inner_radius = 20
stretch = 0.9
"""
CAMERA = Camera(
    Circle(659.5, 476.5, 533, inner_radius=20, stretch=0.9),
    mount="desk",
    lens="equisolid",
    fov=190,
    mirror=True,
    level=(1.5, -2),
    picture_size=(1280, 960),
)


@pytest.mark.parametrize(
    "change",
    [str, str.upper, str.title, lambda t: t.replace("\n", "\r\n"), lambda t: t.replace("\n", "\r")],
)
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_profiles_load_as_people_save_them(encoding, change):
    Path("p.toml").write_bytes(change(TEXT).encode(encoding))
    assert load_profile("p.toml") == CAMERA


def test_numbers_in_quotes_are_numbers():
    Path("p.toml").write_text(re.sub(r"(-?[\d.]+)", r'"\1"', TEXT), encoding="utf-8")
    assert load_profile("p.toml") == CAMERA


def test_saving_and_loading_by_name_in_any_case():
    pair = Circle(5, 5, 5, fov=195, rotation=(0, 0, 90)), Circle(15, 5, 5, rotation=(1, 2, -90))
    for name, camera in (("Lobby", CAMERA), ("Two", Camera(pair, picture_size=(20, 10)))):
        assert save_profile(camera, name, overwrite=False).parent.name == "config"
        assert load_profile(name.upper()) == camera
    with pytest.raises(Unwrap360Error, match="Lobby, Two"):
        load_profile("hall")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("radius = 533", "radios = 533", "'radios' is not known. Did you mean 'radius'"),
        ("mount", "mont", "Did you mean 'mount'"),
        ("version = 1", "version = 5", "Upgrade"),
        ("stretch = 0.9", "mirror = false", "Move it above"),
        ("radius = 533", "", "Add radius"),
        ("533", '"big"', "radius"),
        ("659.5", "659,5", "line 11"),
        ("true", '"no"', "true or false"),
        ('"desk"', "[1]", "ceiling, desk, wall"),
        ("[1.5, -2]", "3", "list of 2"),
        (TEXT, "", "empty"),
    ],
)
def test_mistakes_are_named(old, new, message):
    Path("p.toml").write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(Unwrap360Error, match=message):
        load_profile("p.toml")


@pytest.mark.slow
def test_flags_beat_the_profile_and_the_profile_beats_detection():
    Path("p.toml").write_text(TEXT, encoding="utf-8")
    cv2.imwrite("in.png", scene.fisheye(world_for("desk"), (320, 240), (150, 120, 100), samples=1))

    def lens(*flags):
        [found] = json.loads(
            run("detect", "in.png", "--json", "--profile", "p.toml", *flags).stdout
        )["lenses"]
        return found["x"], found["radius"], found["inner_radius"], found["fov"]

    assert lens() == pytest.approx((659.5 / 4, 533 / 4, 5, 190), abs=0.01)
    assert lens("--inner", "30", "--fov", "200")[2:] == (30, 200)
    assert lens("--circle", "1,2,3")[:3] == (1, 3, 0)
    assert lens("--circle", "auto")[:2] == pytest.approx((150, 100), abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["cropped", "squeezed"])
def test_a_profile_holds_for_a_mode_of_another_shape(mode):
    whole = scene.fisheye(world_for("ceiling"), (640, 480), (330, 235, 220))
    picture = whole[60:420] if mode == "cropped" else cv2.resize(whole, (640, 360))
    camera = Camera(Circle(660, 470, 440), picture_size=(1280, 960))
    [circle] = unwrap360.detect(picture, camera).camera.circles
    expected = (330, 175, 220, 1) if mode == "cropped" else (330, 176.25, 220, 0.75)
    assert (circle.x, circle.y, circle.radius, circle.stretch) == pytest.approx(expected)


K = np.array([[190.0, 0, 322.3], [0, 186, 238.1], [0, 0, 1]])
D = np.array([[-0.03], [0.012], [-0.004], [0.0005]])


def write_calibration(name):
    if name == "c.npz":
        np.savez(name, K=K, D=D, DIM=(640, 480))
    elif name == "plain.json":
        Path(name).write_text(json.dumps({"K": K.tolist(), "D": D.tolist(), "DIM": [640, 480]}))
    elif name == "ros.yaml":
        matrices = {"camera_matrix": K, "distortion_coefficients": D}
        lines = [
            f"{key}:\n  rows: 1\n  data: {each.ravel().tolist()}" for key, each in matrices.items()
        ]
        Path(name).write_text(
            "\n".join(["image_width: 640", "image_height: 480", *lines]), "utf-16"
        )
    else:
        storage = cv2.FileStorage(name, cv2.FILE_STORAGE_WRITE)
        for key, value in (
            ("image_width", 640),
            ("image_height", 480),
            ("camera_matrix", K),
            ("distortion_coefficients", D),
        ):
            storage.write(key, value)
        storage.release()


@pytest.mark.parametrize("name", ["c.yml", "c.xml", "c.json", "c.npz", "plain.json", "ros.yaml"])
def test_opencv_calibrations_project_as_opencv_does(name):
    write_calibration(name)
    camera = Camera(**vars(load_profile(name)) | {"mount": "wall"})
    assert camera.picture_size == (640, 480)
    indices = np.dstack(np.meshgrid(np.arange(640), np.arange(480))).astype("f4")
    read = Unwrapper(camera, View("ptz", size=(600, 300), zoom=1.2))(indices)
    u, v = centres((600, 300))
    plane = np.dstack(np.broadcast_arrays(2 * u - 1, v - 0.5)) / 1.2
    assert (
        abs(
            read - cv2.fisheye.distortPoints(plane.reshape(1, -1, 2), K, D).reshape(read.shape)
        ).max()
        < 0.05
    )


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("c.json", json.dumps({"K": K.tolist(), "D": [0] * 5})),
        ("c.yml", "{]"),
        ("c.npz", "x"),
        ("c.xml", ""),
        ("c.json", "[]"),
    ],
)
def test_other_files_are_not_taken_for_calibrations(name, text):
    Path(name).write_text(text)
    with pytest.raises(Unwrap360Error, match="cv2"):
        load_profile(name)
