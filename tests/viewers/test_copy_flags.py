"""What Copy flags gives makes the picture that the page shows."""

import json
import shlex

import pytest

from helpers import SAMPLES, bgr, ffmpeg, psnr, run
from sites import JSON, decoded, serving
from unwrap360.libraries import cv2

pytestmark = pytest.mark.slow
MASK = {"raw": [[0.5, 0.1], [0.9, 0.5], [0.5, 0.5]]}


@pytest.fixture
def still():
    return ffmpeg(f"-i {SAMPLES / 'ceiling.mp4'} -frames:v 1", "in.png")


def copied(site):
    return json.loads(site.get("/page/look"))["flags"]


@pytest.mark.parametrize(
    ("given", "changes"),
    [
        ("--mount desk --interp nearest --mask 300,100,500,100,500,300", []),
        ("--view ptz --size 640x360", [{"drag": [0.3, 0.1]}, {"zoom": 1.5}, {"mount": "wall"}]),
        ("--mirror --fov 200", [{"mirror": False}, {"lens": "equisolid"}, {"level": [5, -8]}]),
        ("", [{"circle": {"x": 350, "radius": 250, "inner_radius": 60}}, MASK]),
        ("--profile 'my lobby.toml'", [{"fov": 160}]),
    ],
)
def test_converting_with_them_gives_the_same_picture(still, given, changes):
    run("detect", still, "--mount", "desk", "--mirror", "--save", "my lobby.toml")
    with serving("preview", still, *shlex.split(given)) as site:
        for change in changes:
            path = "/page/masks" if change is MASK else "/page/look"
            assert site.status_of(path, json.dumps(change), JSON) == 200
        flags, shown = copied(site), decoded(site.get("/snapshot.jpg"))
    # The page samples as video does, and a still by default more finely.
    run("convert", still, "-o", "out.png", "--interp", "linear", *shlex.split(flags))
    assert psnr(cv2.blur(bgr("out.png"), (3, 3)), cv2.blur(shown, (3, 3))) > 35, flags
    assert ("--interp nearest" in flags) == ("--interp" in given)


def test_they_can_be_pasted_into_also(still):
    with serving("preview", still, "--mount", "desk", "--view", "ptz") as site:
        flags = copied(site)
    assert flags == "--view ptz --pan 0 --mount desk"
    run("convert", still, "-o", "a.png", "--also", f"b.png {flags}", *shlex.split(flags))
    assert (bgr("a.png") == bgr("b.png")).all()
