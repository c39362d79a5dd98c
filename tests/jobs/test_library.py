import dataclasses
import threading
from pathlib import Path

import numpy as np
import pytest

import unwrap360
from helpers import SAMPLES, psnr, square_fisheye
from unwrap360 import Camera, Circle, Unwrap360Error, Unwrapper, View
from unwrap360.geometry.maps import Mapping
from unwrap360.libraries import cv2


def test_the_public_names():
    assert dir(unwrap360) == [
        "Camera",
        "Circle",
        "Detection",
        "Unwrap360Error",
        "Unwrapper",
        "View",
        "convert",
        "detect",
        "frames",
        "load_profile",
    ]


@pytest.mark.parametrize("value", [Camera(), View(), Circle(1, 1, 1)])
def test_settings_are_frozen_values(value):
    assert hash(value) == hash(dataclasses.replace(value))
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(value, dataclasses.fields(value)[0].name, None)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: Camera((1, 2, 3)),
        lambda: Camera(mount="floor"),
        lambda: Camera(lens="orthographic", fov=200),
        lambda: Circle(0, 0, 10, inner_radius=10),
        lambda: View(size="large"),
        lambda: View(zoom=0),
        lambda: Unwrapper()(None),
        lambda: Unwrapper()(np.zeros((4, 4), np.int64)),
        lambda: Unwrapper()(np.zeros((0, 4), np.uint8)),
        lambda: unwrap360.convert("missing.mp4"),
    ],
)
def test_errors_share_one_base_class(mistake):
    with pytest.raises(Unwrap360Error):
        mistake()


def test_tables_are_built_once_and_again_for_a_new_size(monkeypatch):
    built, tables = [], Mapping.tables
    monkeypatch.setattr(Mapping, "tables", lambda *given: built.append(1) or tables(*given))
    unwrapper = Unwrapper(Camera(Circle(200, 200, 200)), View(size=400))
    first = unwrapper(square_fisheye())
    count = len(built)
    assert unwrapper(square_fisheye()) is not first
    assert len(built) == count
    assert psnr(unwrapper(cv2.resize(square_fisheye(), (600, 600))), first) > 28
    assert len(built) > count


def test_an_interrupted_conversion_leaves_no_thread_and_no_file():
    def interrupt(done, total):
        assert total == pytest.approx(4, abs=0.1)
        raise KeyboardInterrupt

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        unwrap360.convert(SAMPLES / "ceiling.mp4", progress=interrupt)
    assert set(threading.enumerate()) <= before
    assert not list(Path().iterdir())
