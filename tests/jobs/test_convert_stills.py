from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image, ImageCms, ImageOps

import unwrap360
from helpers import psnr, square_fisheye
from unwrap360 import Camera, Circle, Unwrapper, View
from unwrap360.libraries import cv2

CAMERA = Camera(Circle(96, 90, 80))
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
TAKEN = "2020:01:02 03:04:05"


def rgb():
    return square_fisheye(side=200)[:180, :, ::-1].copy()


def unwrapped(pixels):
    return Unwrapper(CAMERA, View(interp="cubic"))(np.asarray(pixels))


def convert(source, output=None):
    return unwrap360.convert(source, output, camera=CAMERA)


def date_taken(image):
    exif, tag = image.getexif(), ExifTags.Base.DateTimeOriginal
    return exif.get_ifd(ExifTags.IFD.Exif).get(tag) or exif.get(tag)


@pytest.mark.parametrize("ending", ["jpg", "png", "tif", "webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_applied_and_date_and_profile_are_kept(ending, orientation):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    exif[ExifTags.IFD.Exif] = {ExifTags.Base.DateTimeOriginal: TAKEN}
    Image.fromarray(rgb()).save(
        f"in.{ending}", exif=exif.tobytes(), icc_profile=PROFILE, quality=95
    )
    stored = Image.fromarray(rgb())
    stored.info["exif"] = exif.tobytes()
    with Image.open(convert(f"in.{ending}")) as result:
        assert result.getexif().get(ExifTags.Base.Orientation, 1) == 1
        assert date_taken(result) == TAKEN
        assert result.info["icc_profile"] == PROFILE
        assert psnr(np.asarray(result), unwrapped(ImageOps.exif_transpose(stored))) > 27


@pytest.mark.parametrize(
    ("mode", "kept"), [("L", "L"), ("LA", "LA"), ("RGBA", "RGBA"), ("P", "RGB")]
)
def test_grey_and_alpha(mode, kept):
    image = Image.fromarray(rgb()).convert(mode)
    if "A" in mode:
        image.putalpha(Image.linear_gradient("L").resize(image.size))
    image.save("in.png")
    with Image.open(convert("in.png")) as result:
        assert result.mode == kept
        assert np.array_equal(result, unwrapped(image.convert(kept)))


@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("ending", ["png", "tif"])
def test_sixteen_bits(ending, channels):
    deep = np.random.default_rng(0).integers(0, 65536, (180, 200, channels), np.uint16).squeeze()
    cv2.imwrite(f"in.{ending}", deep)
    result = cv2.imread(str(convert(f"in.{ending}")), cv2.IMREAD_UNCHANGED)
    assert result.dtype == np.uint16
    assert np.array_equal(result, unwrapped(deep))


@pytest.mark.parametrize("ending", ["png", "tif"])
def test_sixteen_bit_colour_keeps_its_orientation_date_and_profile(ending):
    tags = [(274, "H", 1, 6, True), (36867, "s", 0, TAKEN, True)]
    deep = rgb().astype(np.uint16) * 257
    tifffile.imwrite("in.tif", deep, photometric="rgb", iccprofile=PROFILE, extratags=tags)
    with Image.open(convert("in.tif", f"out.{ending}")) as result:
        assert date_taken(result) == TAKEN
        assert result.info["icc_profile"] == PROFILE
        assert psnr(np.asarray(result), unwrapped(np.rot90(rgb(), -1))) > 40


def test_a_cut_jpeg_gives_what_is_there(caplog):
    Image.fromarray(rgb()).save("in.jpg")
    Path("in.jpg").write_bytes(Path("in.jpg").read_bytes()[:-2000])
    with Image.open(convert("in.jpg")) as result:
        assert psnr(np.asarray(result)[:, 200:], unwrapped(rgb())[:, 200:]) > 22
    assert "cut short" in caplog.text


def test_content_decides_what_a_file_is():
    Image.fromarray(rgb()).save("in.jpg", "PNG")
    with Image.open(convert("in.jpg")) as result:
        assert (result.format, result.size) == ("JPEG", (320, 80))
