"""Each way of storing a still reads back as itself, and no metadata costs the picture."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pillow_heif
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import ExifTags, Image, ImageCms, ImageOps, PngImagePlugin

import unwrap360
from helpers import ffmpeg, needs, output_of, psnr, square_fisheye
from unwrap360 import Camera, Unwrap360Error
from unwrap360.libraries import cv2
from unwrap360.sources.files.stills import read_still

TAG = ExifTags.Base
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
# From the picture as shown to its rows as stored, by the table of the TIFF standard.
STORING = {
    1: lambda a: a, 2: lambda a: a[:, ::-1], 3: lambda a: a[::-1, ::-1], 4: lambda a: a[::-1],
    5: lambda a: a.swapaxes(0, 1), 6: np.rot90, 7: lambda a: a[::-1, ::-1].swapaxes(0, 1),
    8: lambda a: np.rot90(a, -1),
}  # fmt: skip


def shown(path):
    """From 0 to 1."""
    still = read_still(Path(path))
    return np.atleast_3d(still.raster.upright(still.pixels)) / np.iinfo(still.pixels.dtype).max


def scene():
    return square_fisheye(side=200)[20:164, :, ::-1].copy()


def convert(source, output):
    return unwrap360.convert(source, output, camera=Camera("inscribed"))


def stored_as(model, picture, top):
    """The samples for a picture of values from 0 to `top`, and more arguments for tifffile."""
    if model == "miniswhite":
        return top - picture, {}
    if model == "separated":
        white = np.maximum(picture.max(axis=2, keepdims=True), 1)
        return np.dstack([np.rint(top - picture * top / white), top - white]), {}
    if model == "ycbcr":
        matrix = [[0.299, 0.587, 0.114], [-0.1687, -0.3313, 0.5], [0.5, -0.4187, -0.0813]]
        middle = (top + 1) // 2
        samples = np.rint(picture @ np.transpose(matrix) + [0, middle, middle]).clip(0, top)
        return samples, {"subsampling": (1, 1)}
    return picture, {}


@pytest.mark.slow
@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    model=st.sampled_from(["minisblack", "miniswhite", "rgb", "separated", "ycbcr"]),
    bits=st.sampled_from([1, 2, 4, 8, 8, 10, 12, 14, 16, 16]),
    alpha=st.booleans(),
    planar=st.booleans(),
    tiled=st.booleans(),
    compression=st.sampled_from([None, "lzw", "zlib", "packbits", "zstd"]),
    order=st.sampled_from("<>"),
    big=st.booleans(),
    orientation=st.integers(1, 8),
)
def test_a_tiff_reads_back_as_itself(
    model, bits, alpha, planar, tiled, compression, order, big, orientation
):
    grey, computed = model.startswith("min"), model in ("separated", "ycbcr")
    bits = bits if not computed or (bits, model) == (16, "separated") else 8
    top, alpha = 2**bits - 1, alpha and model != "ycbcr"
    picture = np.random.default_rng(0).integers(0, top + 1, (21, 35, (1 if grey else 3) + alpha))
    samples, more = stored_as(model, picture[..., : -1 if alpha else None], top)
    samples = STORING[orientation](np.dstack([samples, picture[..., -1]]) if alpha else samples)
    samples = samples.astype("u1" if bits <= 8 else "u2")
    if samples.shape[2] == 1:
        samples = samples[..., 0]
    else:
        samples = np.moveaxis(samples, 2, 0) if planar else samples
        more["planarconfig"] = "separate" if planar else "contig"
    if bits in (8, 16):
        more |= {"compression": compression, "predictor": compression in ("lzw", "zlib")}
    tifffile.imwrite(
        "in.tif", samples, photometric=model, bitspersample=bits, bigtiff=big,
        byteorder=order if bits in (8, 16) else "<", tile=(16, 16) if tiled else None,
        extrasamples=["unassalpha"] if alpha else None,
        extratags=[(TAG.Orientation, "H", 1, orientation, True)], **more,
    )  # fmt: skip
    result = shown("in.tif")
    assert result.shape == picture.shape
    assert abs(result - picture / top).max() < (2.5 / top if computed else 1e-5)


@pytest.mark.parametrize("compression", [None, "tiff_lzw", "jpeg"])
@pytest.mark.parametrize("mode", ["L", "P", "RGB", "CMYK", "YCbCr", "LAB"])
def test_tiffs_of_another_writer(mode, compression):
    picture = Image.fromarray(scene()).convert(mode)
    compression = "packbits" if compression == "jpeg" and mode in ("P", "LAB") else compression
    picture.save("in.tif", compression=compression, tiffinfo={TAG.Orientation: 8})
    right = np.atleast_3d(np.rot90(picture.convert("L" if mode == "L" else "RGB")))
    assert psnr(shown("in.tif") * 255, right) > (28 if compression == "jpeg" else 45)


@pytest.mark.parametrize("format", ["monow", "monob", "pal8", "yuv420p", "ya16le", "rgba64le"])
def test_tiffs_of_ffmpeg(format):
    Image.fromarray(scene()).save("scene.png")
    ffmpeg(f"-i scene.png -pix_fmt {format} -compression_algo lzw", "in.tif")
    right = cv2.imread(str(ffmpeg("-i in.tif -pix_fmt rgb24", "right.png")))[..., ::-1]
    pixels = shown("in.tif")
    pixels = pixels[..., :3] if pixels.shape[2] > 2 else pixels[..., [0, 0, 0]]
    assert psnr(pixels * 255, right) > (24 if format == "yuv420p" else 45)


def test_what_an_extra_sample_means():
    colour, alpha = np.full((8, 8, 3), 100, "u1"), np.full((8, 8), 128, "u1")
    for kind, right in ("assocalpha", [199, 199, 199, 128]), ("unspecified", [100, 100, 100]):
        tifffile.imwrite(
            "in.tif", np.dstack([colour, alpha]), photometric="rgb", extrasamples=[kind]
        )
        assert [*read_still(Path("in.tif")).pixels[0, 0]] == right


@pytest.mark.parametrize("type", ["f4", "u4", "i2"])
def test_a_tiff_of_measurements_is_refused(type):
    tifffile.imwrite("in.tif", np.zeros((64, 64), type))
    with pytest.raises(Unwrap360Error, match="up to 16 bits"):
        convert("in.tif", "out.png")


def test_a_cut_tiff_gives_what_is_there(caplog):
    Image.fromarray(scene()).save("in.tif")
    Path("in.tif").write_bytes(Path("in.tif").read_bytes()[:-20000])
    assert np.array_equal(read_still(Path("in.tif")).pixels[:100], scene()[:100])
    assert "cut short" in caplog.text


@pytest.mark.parametrize("format", ["rgb565le", "rgb555le", "bgr24", "bgra", "pal8", "monob"])
def test_bmp(format):
    Image.fromarray(scene()).save("scene.png")
    ffmpeg(f"-i scene.png -pix_fmt {format}", "in.bmp")
    right = cv2.imread(str(ffmpeg("-i in.bmp -pix_fmt rgb24", "right.png")))[..., ::-1]
    assert psnr(np.broadcast_to(shown("in.bmp")[..., :3], right.shape) * 255, right) > 45


@pytest.mark.parametrize("ending", ["png", "tif"])
def test_deep_grey_with_alpha(ending):
    picture = np.dstack([np.full((64, 64), 1000, "u2"), np.full((64, 64), 50000, "u2")])
    tifffile.imwrite("in.tif", picture, photometric="minisblack", extrasamples=["unassalpha"])
    middle = read_still(convert("in.tif", f"out.{ending}")).pixels[16, 64]
    assert (middle[0], middle[-1]) == (1000, 50000)


@pytest.mark.slow
@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["in.heic", "tiles.heic", "in.avif"])
def test_heif_is_turned_cropped_and_keeps_its_metadata(name, orientation):
    picture, exif = Image.fromarray(scene()[:141, :197]), Image.Exif()
    exif.update({TAG.Orientation: orientation, TAG.Make: "Acme"})
    picture.info["exif"] = exif.tobytes()
    options = {"quality": 90, "exif": exif.tobytes(), "icc_profile": PROFILE}
    if name == "in.avif":
        picture.save(name, speed=10, **options)
    else:
        pillow_heif.register_heif_opener()
        picture.save(name, tile_size=64 * (name == "tiles.heic"), **options)
    assert psnr(shown(name) * 255, np.asarray(ImageOps.exif_transpose(picture))) > 29
    still = read_still(Path(name))
    assert b"Acme" in still.exif and still.colour_profile == PROFILE


@pytest.mark.parametrize("name", ["in.heic", "in.avif"])
@pytest.mark.parametrize("mode", ["L", "RGBA"])
def test_heif_in_grey_or_with_alpha(name, mode):
    pillow_heif.register_heif_opener()
    picture = Image.fromarray(scene()).convert(mode)
    if mode == "RGBA":
        picture.putalpha(Image.linear_gradient("L").resize(picture.size))
    picture.save(name, quality=90)
    assert psnr(shown(name) * 255, np.atleast_3d(picture)) > 30


@pytest.mark.parametrize("matrix", [0, 1, 6, 9])
@pytest.mark.parametrize("full", [0, 1])
def test_a_ten_bit_heif_keeps_its_depth(matrix, full):
    ramp = np.tile(np.arange(300, 556), (64, 1))
    picture = (np.dstack([ramp, ramp + 200, 1000 - ramp]) * 64).astype("<u2")
    pillow_heif.from_bytes("RGB;16", (256, 64), picture.tobytes()).save(
        "in.heic", quality=-1, chroma=444, matrix_coefficients=matrix,
        full_range_flag=full or not matrix,
    )  # fmt: skip
    assert abs(shown("in.heic") * 65535 - picture).max() < 260
    result = cv2.imread(str(convert("in.heic", "out.png")), cv2.IMREAD_UNCHANGED)
    assert result.dtype == np.uint16
    assert len(np.unique(shown("in.heic")[0, :, 1])) > 150  # 8 bits would have 64


@pytest.mark.parametrize("name", ["in.heic", "in.avif", "in.tif", "in.png", "in.jpg", "in.webp"])
def test_damage_anywhere_is_explained(name):
    pillow_heif.register_heif_opener()
    exif = Image.Exif()
    exif.update({TAG.Orientation: 6, ExifTags.IFD.GPSInfo: {ExifTags.GPS.GPSAltitude: 5}})
    Image.fromarray(scene()[:64, :64]).save(name, exif=exif.tobytes())
    whole, random, results = Path(name).read_bytes(), np.random.default_rng(0), 0
    for _ in range(60):
        data = bytearray(whole)
        data[random.integers(12, min(len(data), 500))] ^= 1 << random.integers(6)
        Path(name).write_bytes(data)
        try:
            results += read_still(Path(name)).pixels.size > 0
        except Unwrap360Error as error:
            assert name in str(error)
    assert results > 5


def exif_with(group, tag, type, value):
    """Packed by hand, since Pillow would put the type right."""
    block = b"Exif\0\0II*\0" + struct.pack("<IH", 8, 2)
    block += struct.pack("<HHI4sHHII", TAG.Make, 2, 4, b"Ace\0", group, 4, 1, 38) + bytes(4)
    place = value.ljust(4, b"\0") if len(value) <= 4 else struct.pack("<I", 56)
    count = len(value) if type == 2 else 1
    return block + struct.pack("<HHHI", 1, tag, type, count) + place + bytes(4) + value


@pytest.mark.parametrize("ending", ["jpg", "tif", "png"])
@pytest.mark.parametrize(
    ("tag", "type", "value"),
    [
        ("GPSAltitude", 10, struct.pack("<ii", -5, 1)),
        ("GPSAltitudeRef", 3, struct.pack("<H", 256)),
        ("GPSLatitude", 2, b"north\0"),
    ],
)
def test_an_odd_tag_is_dropped_and_named(tag, type, value, ending, caplog):
    exif = exif_with(ExifTags.IFD.GPSInfo, ExifTags.GPS[tag], type, value)
    Image.fromarray(scene()).save("in.jpg", exif=exif)
    with Image.open(convert("in.jpg", f"out.{ending}")) as result:
        assert result.getexif()[TAG.Make] == "Ace"
    assert caplog.text.count(tag) == 1


def test_metadata_too_large_for_a_jpeg(caplog):
    exif = Image.Exif()
    exif.update({TAG.Make: "Ace", TAG.ImageDescription: "long" * 20000})
    Image.fromarray(scene()).save("in.png", exif=exif)
    with Image.open(convert("in.png", "out.jpg")) as result:
        assert result.getexif()[TAG.Make] == "Ace" and TAG.ImageDescription not in result.getexif()
    assert "ImageDescription" in caplog.text


@pytest.mark.parametrize(
    ("kind", "data"),
    [
        (b"eXIf", b"nonsense"),
        (b"zTXt", b"a\0\0" + zlib.compress(bytes(5 << 20))),
        (b"iCCP", b"a\0\7"),
    ],
    ids=["exif", "huge", "profile"],
)
def test_a_broken_chunk_does_not_cost_the_picture(kind, data, caplog):
    Image.fromarray(scene()).save("in.png")
    whole = Path("in.png").read_bytes()
    with open("in.png", "wb") as file:
        file.write(whole[:33])
        PngImagePlugin.putchunk(file, kind, data)
        file.write(whole[33:])
    assert np.array_equal(read_still(Path("in.png")).pixels, scene())
    convert("in.png", "out.jpg")
    assert "unreadable" in caplog.text


@needs("exiftool")
def test_a_deep_tiff_keeps_its_position():
    tifffile.imwrite("in.tif", scene().astype("u2") * 257, photometric="rgb")
    output_of("exiftool", "-GPSLatitude=12.5", "-GPSLatitudeRef=N", "-FNumber=2.8", "in.tif")
    convert("in.tif", "out.tif")
    said = output_of("exiftool", "-n", "-s3", "-GPSLatitude", "-FNumber", "out.tif")
    assert said.split() == ["12.5", "2.8"]
    assert tifffile.imread("out.tif").dtype == np.uint16
