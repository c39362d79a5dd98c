"""Spheres whose tags tell of two eyes, a crop or a pose, against the scene that they show."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import scene
from helpers import bgr, centres, ffmpeg, needs, output_of, psnr, true_band, world_for
from unwrap360 import Camera, View, convert
from unwrap360.formats.mp4_boxes import SPHERICAL_UUID, index_of, new_box, path_to, sample_entry
from unwrap360.libraries import cv2

pytestmark = pytest.mark.slow
PANE = View("ptz", pan=20, tilt=0, size=(160, 90))
WHOLE = 640, 320


def sphere(width=640, span=360, top=90, bottom=-90, pan=0):
    size = round(width * span / 360), round(width * (top - bottom) / 360)
    return cv2.GaussianBlur(true_band(world_for("wall"), size, top, bottom, span, pan), (0, 0), 1)


def wanted(view=PANE, pan=0):
    cv2.imwrite("plain.png", sphere(pan=pan))
    camera = Camera(lens="equirectangular")
    return bgr(convert("plain.png", "wanted.png", camera=camera, view=view, overwrite=True))


def posed(pitch, roll):
    """What a camera sees that is tipped up, and rolled clockwise, by Google's formula."""
    u, v = centres(WHOLE)
    own = scene.directions((u - 0.5) * 360, 90 - v * 180)  # east, north and up
    turns = [(0, 0, -scene.AHEAD), (pitch, 0, 0), (0, roll, 0)]
    heading, pitch, roll = (cv2.Rodrigues(np.radians(each))[0] for each in turns)
    picture = world_for("wall")(own @ (heading @ pitch @ roll).T).astype(np.uint8)
    return cv2.GaussianBlur(picture, (0, 0), 1)


def photo(picture, exif=b"", **fields):
    text = " ".join(f'GPano:{name}="{value}"' for name, value in fields.items())
    xmp = f'<rdf:Description GPano:ProjectionType="equirectangular" {text}/>'
    Image.fromarray(picture[..., ::-1]).save("in.jpg", xmp=xmp.encode(), exif=exif, quality=98)
    return "in.jpg"


def video(picture, stereo=0, bounds=(0, 0, 0, 0), pose=(0, 0, 0), xml=None):
    """With Spherical Video V2's boxes, or with V1's XML. Bounds are top, bottom, left, right."""
    cv2.imwrite("frame.png", picture)
    data = bytearray(ffmpeg("-i frame.png -pix_fmt yuv444p -qp 0", "in.mp4").read_bytes())
    if xml:
        path = path_to(data, index_of(data), (b"trak",))
        fields = {"Spherical": "true", "Stitched": "true", "StitchingSoftware": "x"}
        fields |= {"ProjectionType": "equirectangular"} | xml
        text = "".join(f"<GSpherical:{k}>{v}</GSpherical:{k}>" for k, v in fields.items())
        added = new_box(b"uuid", SPHERICAL_UUID, text.encode())
    else:
        path, version = sample_entry(data, index_of(data), 0), bytes(4)
        angles = new_box(b"prhd", version, struct.pack(">3i", *(each << 16 for each in pose)))
        crop = new_box(b"equi", version, struct.pack(">4I", *(int(e * 2**32) for e in bounds)))
        added = new_box(b"st3d", version, bytes([stereo]))
        added += new_box(b"sv3d", new_box(b"svhd", version, b"x\0"), new_box(b"proj", angles, crop))
    for box in path:
        struct.pack_into(">I", data, box.start, box.end - box.start + len(added))
    data[path[-1].end : path[-1].end] = added
    Path("in.mp4").write_bytes(data)
    return "in.mp4"


def got(source, view=PANE, **options):
    output = "got.png" if source.endswith("jpg") else "got.mkv"
    return bgr(convert(source, output, view=view, codec="lossless", overwrite=True, **options))


def two_eyes(picture, stack):
    return stack([picture, np.full_like(picture, (255, 0, 255))])


HALF = {"FullPanoWidthPixels": 640, "FullPanoHeightPixels": 320, "CroppedAreaImageWidthPixels": 320}
SOURCES = {
    "top and bottom": lambda: video(two_eyes(sphere(), np.vstack), 1),
    "side by side": lambda: video(two_eyes(sphere(), np.hstack), 2),
    "VR180": lambda: video(two_eyes(sphere(span=180), np.hstack), 2, (0, 0, 0.25, 0.25)),
    "VR180 by V1": lambda: video(
        two_eyes(sphere(span=180), np.hstack), xml=HALF | {"StereoMode": "left-right"}
    ),
    "a band of video": lambda: video(sphere(top=45), bounds=(0.25, 0, 0, 0)),
    "a band": lambda: photo(
        sphere(top=45),
        FullPanoWidthPixels=1280,
        FullPanoHeightPixels=640,
        CroppedAreaImageHeightPixels=480,
        CroppedAreaTopPixels=160,
    ),
    "a posed video": lambda: video(posed(18, -12), pose=(0, 18, -12)),
    "a posed photo": lambda: photo(posed(-9.5, 25), PosePitchDegrees=-9.5, PoseRollDegrees=25),
}


@pytest.mark.parametrize("name", SOURCES)
def test_a_pane_is_that_of_the_plain_sphere(name):
    assert psnr(got(SOURCES[name]()), wanted()) > 31


@pytest.mark.parametrize("name", ["top and bottom", "side by side", "VR180"])
@pytest.mark.parametrize("view", [View(), View("sphere"), View("planet", aim=[(0, 0, -90)])])
def test_nothing_of_the_other_eye_shows(name, view):
    blue, green, red = np.moveaxis(got(SOURCES[name](), view).astype(int), 2, 0)
    assert (np.minimum(blue, red) - green).max() < 60


def test_a_level_that_is_given_beats_the_pose():
    source = SOURCES["a posed photo"]()
    assert psnr(got(source, View("sphere"), camera=Camera(level=(0, 0))), posed(-9.5, 25)) > 35


def tags(path):
    return json.loads(output_of("exiftool", "-j", "-n", path))[0]


def facing(direction, north="T"):
    exif = Image.Exif()
    exif[0x8825] = {16: north, 17: float(direction)}
    return exif.tobytes()


@needs("exiftool")
@pytest.mark.parametrize(
    ("view", "direction", "heading"),
    [
        (View("sphere", pan=90), 160, 160),
        (View("sphere", pan=-100), 330, 330),
        (View("ptz", pan=30, tilt=-20), 100, None),
        (View("quad"), None, None),
        (View("planet"), None, None),
    ],
    ids=lambda each: getattr(each, "kind", None),
)
def test_each_output_states_its_own_direction(view, direction, heading):
    said = tags(convert(photo(sphere(), facing(70), PoseHeadingDegrees=70), "o.jpg", view=view))
    assert (said.get("GPSImgDirection"), said.get("PoseHeadingDegrees")) == (direction, heading)


@needs("exiftool")
def test_a_magnetic_direction_is_no_heading_and_a_ceiling_camera_faces_none():
    source = photo(sphere(), facing(70, "M"))
    said = tags(convert(source, "o.jpg", view=View("sphere", pan=10)))
    assert (said["GPSImgDirection"], said["GPSImgDirectionRef"]) == (80, "M")
    assert "PoseHeadingDegrees" not in said
    ceiling = Camera("inscribed", lens="equidistant")
    assert "GPSImgDirection" not in tags(convert(source, "c.jpg", camera=ceiling))


@needs("exiftool")
def test_a_crop_to_one_side_is_looked_at_and_keeps_its_place_on_the_compass():
    source = photo(
        sphere(span=180, pan=90), **HALF, CroppedAreaLeftPixels=320, PoseHeadingDegrees=5
    )
    assert psnr(got(source), wanted(pan=90)) > 31
    assert tags("got.png")["GPSImgDirection"] == 5 + 90 + 20
