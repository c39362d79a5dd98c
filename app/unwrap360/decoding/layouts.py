"""Read from a decoded frame how it is stored."""

import re
import struct
from contextlib import suppress
from fractions import Fraction

from unwrap360.geometry.framing import Orientation
from unwrap360.geometry.raster import Raster
from unwrap360.libraries import av
from unwrap360.media import FULL_RANGE, LIMITED_RANGE, Layout, PixelFormat, pixel_format
from unwrap360.media.colour import Colour
from unwrap360.media.ffmpeg_log import ffmpeg_log

from . import sphere_tags


def filter_chain(image: av.VideoFrame, name: str, arguments: str) -> av.filter.Graph:
    """Builds a graph of one FFmpeg filter, for frames like this one."""
    graph = av.filter.Graph()
    graph.threads = 1  # PyAV's graphs are cycles, so threads would stay behind with them
    source = graph.add_buffer(
        width=image.width, height=image.height, format=image.format, time_base=Fraction(1, 90000)
    )
    graph.link_nodes(source, graph.add(name, arguments), graph.add("buffersink")).configure()
    return graph


def _description(image: av.VideoFrame) -> str:
    """Gives FFmpeg's own report on a frame: PyAV has no other way to the chroma siting."""
    with ffmpeg_log() as lines, suppress(av.FFmpegError):
        graph = filter_chain(image, "showinfo", "checksum=0")
        graph.vpush(image)
        graph.vpull()
    return "".join(message for _, source, message in lines if source == "showinfo")


def nearest_planar(format: av.VideoFormat) -> PixelFormat:
    bits = max(component.bits for component in format.components)
    depth = next((depth for depth in (8, 10, 12) if bits <= depth), 16)
    if format.is_rgb or format.has_palette:
        return PixelFormat("gbrp", depth)
    if len(format.components) < 3:
        return PixelFormat("gray", depth)
    steps = 64 // format.chroma_width(64), 64 // format.chroma_height(64)
    return PixelFormat("yuv", depth, steps if steps in ((2, 1), (2, 2)) else (1, 1))


def orientation_of(image: av.VideoFrame) -> Orientation:
    """Gives what the frame's rotation tag asks for."""
    with suppress(KeyError, ValueError):  # no matrix, or side data that PyAV has no name for
        # image.side_data would make a cycle, and keep the frame for long.
        side_data = av.sidedata.sidedata.SideDataContainer(image)  # type: ignore[call-arg]
        a, b, _, c, d = struct.unpack_from("5i", bytes(side_data["DISPLAYMATRIX"]))
        is_across = abs(b) > abs(a)
        return Orientation(True, c < 0, b < 0) if is_across else Orientation(False, a < 0, d < 0)
    quarter_turns = round(image.rotation / 90) % 4  # anticlockwise
    return Orientation(quarter_turns in (1, 3), quarter_turns in (2, 3), quarter_turns in (1, 2))


def layout_of(image: av.VideoFrame, pixel_aspect: float) -> Layout:
    """Reads from a decoded frame all that its tables depend on."""
    name = image.format.name
    format = pixel_format(name) or nearest_planar(image.format)
    jpeg = name.startswith("yuvj")
    if format.family == "yuv":
        full_range = jpeg or image.color_range == FULL_RANGE
    else:
        full_range = format.family == "gbrp" or image.color_range != LIMITED_RANGE
    description = _description(image)
    siting = re.search(r" cl:((?:top|bottom|center|left)\w*)", description)
    sphere, spherical = sphere_tags.of_frame(description, image.width, image.height)
    return Layout(
        Raster(image.width, image.height, pixel_aspect, *orientation_of(image), sphere=sphere),
        format,
        full_range,
        siting[1] if siting else "center" if jpeg else "left",
        Colour.of(image),
        spherical=spherical,
    )
