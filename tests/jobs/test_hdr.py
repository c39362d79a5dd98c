"""HDR and wide-gamut video where no tag goes along, and in joins. Inputs are from BT.2100."""

import numpy as np
import pytest

import unwrap360
from helpers import bgr, ffmpeg, frames, psnr, square_fisheye
from unwrap360 import Camera, View
from unwrap360.libraries import cv2
from unwrap360.sources.files.video_file import VideoFile
from unwrap360.viewers.gestures import Look
from unwrap360.viewers.screen import Screen

pytestmark = pytest.mark.slow
CAMERA, SMALL = Camera("inscribed"), View(size=320)
KINDS = {
    "sdr": ("bt709", "bt709", "bt709"),
    "601": ("bt709", "bt709", "smpte170m"),
    "wide": ("bt709", "bt2020", "bt2020nc"),
    "pq": ("smpte2084", "bt2020", "bt2020nc"),
    "hlg": ("arib-std-b67", "bt2020", "bt2020nc"),
}
TO_BT2020 = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.088, 0.8956]])


def signal(nits, transfer):
    """BT.2100's values for light on a display of 1000 nits, in BT.2020's red, green and blue."""
    if transfer == "smpte2084":
        power = (nits / 10000) ** (2610 / 16384)
        return ((3424 + 2413 * 32 * power) / (4096 + 2392 * 32 * power)) ** (2523 / 32)
    if transfer == "bt709":
        return (nits / 203) ** (1 / 2.4)
    luminance = nits @ (0.2627, 0.678, 0.0593) / 1000 + 1e-9
    scene = nits / 1000 * luminance[..., None] ** (1 / 1.2 - 1)
    bright = 0.17883277 * np.log(np.maximum(12 * scene - 0.28466892, 1e-9)) + 0.55991073
    return np.where(scene <= 1 / 12, np.sqrt(3 * scene), bright)


def clip(kind):
    """The same picture, with white at the 203 nits of BT.2408."""
    picture = square_fisheye(side=200).copy()
    picture[20:100, 20:180] = 30, 200, 60
    cv2.imwrite("scene.png", picture := cv2.GaussianBlur(picture, (0, 0), 2))
    (transfer, primaries, matrix), rgb = KINDS[kind], picture[..., ::-1] / 255
    if primaries == "bt2020":
        rgb = signal(203 * rgb**2.4 @ TO_BT2020.T, transfer)
    cv2.imwrite("signal.png", np.rint(rgb[..., ::-1] * 65535).astype(np.uint16))
    format = "yuv444p10le" if primaries == "bt2020" else "yuv444p"
    tags = f"setparams=color_trc={transfer}:color_primaries={primaries}:colorspace={matrix}"
    filters = f"scale=out_color_matrix={matrix.removesuffix('nc')},format={format},{tags}"
    return ffmpeg(f"-i signal.png -vf {filters} -c:v ffv1", f"{kind}.mkv")


def converted(source, output, **options):
    return unwrap360.convert(source, output, camera=CAMERA, view=SMALL, **options)


@pytest.mark.parametrize("kind", ["wide", "pq", "hlg"])
def test_stills_have_the_colours_of_the_same_scene_in_sdr(kind):
    converted(clip("sdr"), "wanted%d.png")
    converted(clip(kind), "got%d.jpg")
    assert psnr(cv2.imread("got1.jpg"), cv2.imread("wanted1.png")) > 33


def test_so_have_snapshots_and_a_programs_pictures():
    def pictures(kind):
        video, camera = VideoFile(clip(kind)), unwrap360.detect(clip(kind), CAMERA).camera
        video.close()
        [looped] = unwrap360.frames(clip(kind), camera=camera, view=SMALL)
        shown = Screen().view(video.first, Look(camera, SMALL), None)
        return looped.picture, shown, Screen().raw(video.first, camera, (200, 200))

    assert min(map(psnr, pictures("pq"), pictures("sdr"))) > 35


@pytest.mark.parametrize("kinds", ["sdr pq", "pq sdr", "hlg pq", "sdr 601"])
def test_a_join_has_the_colours_of_its_first_file(kinds):
    joined = converted([*map(clip, kinds.split())], "joined.mkv", codec="lossless")
    first, second = (each.to_ndarray(format="bgr24") for each in frames(joined))
    assert psnr(first, second) > 38
    alone = converted(f"{kinds.split()[0]}.mkv", "alone.mkv", codec="lossless")
    assert np.array_equal(first, bgr(alone))


def test_so_have_stills_of_hdr_in_rgb():
    converted(clip("sdr"), "wanted%d.png")
    converted(ffmpeg(f"-i {clip('pq')} -pix_fmt gbrp10le -c:v ffv1", "rgb.mkv"), "got%d.png")
    assert psnr(cv2.imread("got1.png"), cv2.imread("wanted1.png")) > 33


def test_an_hdr_photograph_comes_out_in_ordinary_colours():
    avif = "-c:v libaom-av1 -crf 5 -cpu-used 8 -still-picture 1"
    converted(ffmpeg(f"-i {clip('pq')} {avif}", "pq.avif"), "got.png")
    converted("scene.png", "wanted.png")
    assert psnr(cv2.imread("got.png"), cv2.imread("wanted.png")) > 33
