"""Get at the pixels of frames, and join and convert them."""

from typing import Literal

import numpy as np

from unwrap360.geometry.raster import Raster
from unwrap360.libraries import av, cv2

from . import Frame, Pixels


def fits_in_a_frame(width: int, height: int) -> bool:
    """Tells whether FFmpeg takes a picture of that size. It stops at about 260 megapixels."""
    return 8 * (width + 128) * (height + 128) < 2**31 - 1


def planes(image: av.VideoFrame) -> list[Pixels]:
    """Views of a planar frame's memory, without alpha."""
    dtype = np.dtype("u1" if image.format.components[0].bits <= 8 else "<u2")
    views = []
    for plane in image.planes[:3]:
        rows = np.frombuffer(memoryview(plane), dtype).reshape(plane.height, -1)[:, : plane.width]
        views.append(rows[::-1] if plane.line_size < 0 else rows)
    return views


def paste_in_middle(small: list[Pixels], large: list[Pixels]) -> None:
    """Pastes the planes of one 4:2:0 picture into those of another."""
    top, left = np.subtract(large[0].shape, small[0].shape) // 4
    for whole, plane, scale in zip(large, small, (2, 1, 1), strict=True):
        whole[scale * top :, scale * left :][: len(plane), : plane.shape[1]] = plane


def copy_colour_tags(source: av.VideoFrame, target: "av.VideoFrame | av.VideoCodecContext") -> None:
    target.color_range, target.colorspace = source.color_range, source.colorspace
    target.color_primaries, target.color_trc = source.color_primaries, source.color_trc


def joined(first: av.VideoFrame, second: av.VideoFrame, size: Raster) -> av.VideoFrame:
    """Gives two planar frames in one of that size: side by side, or else one above the other."""
    image = av.VideoFrame(size.width, size.height, first.format.name)
    axis = 1 if size.width > first.width else 0
    for whole, *parts in zip(planes(image), planes(first), planes(second), strict=True):
        for half, part in zip(np.split(whole, 2, axis), parts, strict=True):
            half[:] = part[: half.shape[0], : half.shape[1]]
    copy_colour_tags(first, image)
    return image


def whole_image(frame: Frame) -> av.VideoFrame:
    return joined(frame.image, frame.right, frame.layout.raster) if frame.right else frame.image


def to_bgr(frame: Frame) -> Pixels:
    """Gives the frame as a player shows it, but with its pixels as wide as stored."""
    stored = whole_image(frame).to_ndarray(format="bgr24", threads=1)
    return np.ascontiguousarray(frame.layout.raster.upright(stored))


def eight_bit_bgr(pixels: Pixels, order: Literal["rgb", "bgr"]) -> Pixels:
    """Gives 8-bit BGR from grey or colour in that order, of any depth.

    What is transparent becomes black.
    """
    if pixels.dtype != np.uint8:
        pixels = cv2.convertScaleAbs(pixels, alpha=255 / max(float(pixels.max()), 1e-9))
    channels = pixels.reshape(*pixels.shape[:2], -1)
    if channels.shape[2] < 3:
        colour = cv2.cvtColor(channels[..., 0], cv2.COLOR_GRAY2BGR)
    elif order == "rgb":
        colour = cv2.cvtColor(channels, cv2.COLOR_RGB2BGR)
    else:
        colour = np.ascontiguousarray(channels[..., :3])
    if channels.shape[2] in (2, 4) and channels[..., -1].any():
        alpha = cv2.cvtColor(channels[..., -1], cv2.COLOR_GRAY2BGR)
        colour = cv2.multiply(colour, alpha, scale=1 / 255)
    return colour


def brightest_of(pictures: list[Pixels]) -> Pixels:
    return max(pictures, key=lambda picture: picture[::16, ::16].mean())
