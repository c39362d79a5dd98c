"""Open files and pipes as containers, safely, and say why when that fails."""

import mmap
import stat
from contextlib import suppress
from fractions import Fraction
from itertools import islice
from pathlib import Path

from unwrap360.decoding.video import MAX_VIDEO_PIXELS
from unwrap360.errors import SourceError
from unwrap360.footage.torn import open_video
from unwrap360.formats.file_kinds import why_unreadable
from unwrap360.formats.mp4_boxes import BoxError, index_of
from unwrap360.geometry.checks import MAX_PIXELS, MAX_SIDE
from unwrap360.libraries import av

from .standard_input import ChunkReader, standard_input

# Only formats that hold their own pictures. Playlists, concat scripts and the like are left out,
# because they make FFmpeg open other files and network addresses.
SELF_CONTAINED = (
    "mov,matroska,avi,mpegts,mpeg,flv,asf,ogg,nut,mxf,dv,dhav,ivf,obu,av1,gif,apng,yuv4mpegpipe,"
    "h264,hevc,mpegvideo,m4v,mjpeg,mpjpeg,jpeg_pipe,vvc,hxvs,ifv,nc,lmlm4,wtv,rm,nsv,gxf"
)
UNTIMED = ("mpjpeg", "mjpeg", "jpeg_pipe", "h264", "hevc", "vvc", "obu", "av1")
"""Formats with no timestamps, for which FFmpeg makes some up."""
_PACKETS_TO_A_PICTURE = 500  # at most, from wherever a stream begins
_SOUND_ONLY = "wav,mp3,aac,flac,ac3,aiff"  # opened only to tell that they hold no picture

# Nothing is printed at this level, but errors are counted, and their text reaches exceptions.
if av.logging.get_level() is None:
    av.logging.set_level(av.logging.PANIC)


def check_readable(path: Path) -> None:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise SourceError(f"{path} is a folder. Name a video or picture in it.")
        if not stat.S_ISREG(status.st_mode):
            raise SourceError(f"{path} is not an ordinary file. Pipe it in, with - as the source.")
        if not status.st_size:
            raise SourceError(f"{path} is empty. Copy it from the camera again.")
        path.open("rb").close()
    except FileNotFoundError:
        raise SourceError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise SourceError(
            f"Cannot read {path}: {error.strerror}. Check the name and its permissions."
        ) from None


def check_size(name: object, width: int, height: int, limit: int = MAX_PIXELS) -> None:
    if max(width, height) > MAX_SIDE or width * height > limit:
        raise SourceError(
            f"{name} is {width}x{height}, over the limit of {MAX_SIDE} a side and "
            f"{limit // 10**6} megapixels. Scale it down first."
        )


def _is_mp4(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(8)[4:] == b"ftyp"


def _lacks_index(path: Path) -> bool:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        try:
            index_of(data)
        except BoxError:
            return True
    return False


def _explain(name: str, path: Path | None, error: av.FFmpegError) -> SourceError:
    if path and (why := why_unreadable(path)):
        return SourceError(f"Cannot use {name}. {why}")
    if path and _is_mp4(path) and _lacks_index(path):
        return SourceError(
            f"{name} is an MP4 without a readable index (moov): its recording or its copy was "
            "cut off. Copy it again, or rebuild the index with a repair tool such as untrunc."
        )
    return SourceError(
        f"{name} is not a video or picture that can be read ({error.strerror}). "
        "Use MP4, MOV, MKV, AVI, TS, WebM, GIF, JPEG, PNG, TIFF, WebP, HEIC or AVIF."
    )


def open_container(path: Path | None, probe_seconds: float = 0) -> av.container.InputContainer:
    """Opens a file, or for None standard input.

    After probing for so long, the caller must seek back.
    """
    options = {
        "format_whitelist": f"{SELF_CONTAINED},{_SOUND_ONLY}",
        "protocol_whitelist": "file",
        "max_pixels": str(MAX_VIDEO_PIXELS),
    }
    if probe_seconds:
        options |= {"analyzeduration": str(int(probe_seconds * 1e6)), "probesize": str(1 << 60)}
        options |= {"fflags": "+nobuffer", "scan_all_pmts": "1"}
    try:
        if path is None:
            options["analyzeduration"] = "500000"
            return av.open(
                ChunkReader(standard_input()), "r", options=options, metadata_errors="replace"
            )
        check_readable(path)
        if _is_mp4(path):  # its index tells all that FFmpeg would decode trial frames for
            options["skip_frame"] = "all"
        return open_video(path, options)
    except av.FFmpegError as error:
        raise _explain(str(path or "Standard input"), path, error) from None


def video_streams(name: str, container: av.container.InputContainer) -> list[av.VideoStream]:
    """Gives the picture streams, largest first. Cover art and thumbnails are not among them."""
    decoration = av.stream.Disposition.attached_pic | av.stream.Disposition.timed_thumbnails
    streams = [each for each in container.streams.video if not each.disposition & decoration]
    moving = [each for each in streams if each.frames != 1]  # an animation's poster has one
    streams = moving or streams
    if not streams:
        what = "only sound" if container.streams.audio else "no video"
        raise SourceError(f"{name} holds {what}. Choose a source with a picture.")
    decodable = [each for each in streams if each.codec_context]
    if not decodable:
        raise SourceError(f"{name} uses a video codec that cannot be decoded. Use H.264 or HEVC.")
    for stream in decodable:
        check_size(name, stream.width, stream.height, MAX_VIDEO_PIXELS)
    return sorted(decodable, key=lambda each: -each.width * each.height)


def is_video(path: Path) -> bool:
    """Tells whether a file is a video.

    FFmpeg takes many a file for a bare stream, so a picture must come out of it.
    """
    with suppress(SourceError, OSError, av.FFmpegError), open_container(path) as container:
        stream = video_streams(str(path), container)[0]
        stream.codec_context.options = {"max_pixels": str(MAX_VIDEO_PIXELS)}
        for packet in islice(container.demux(stream), _PACKETS_TO_A_PICTURE):
            with suppress(av.FFmpegError):
                if packet.decode():
                    return True
    return False


def frame_rate(stream: av.VideoStream) -> Fraction:
    """Gives a stream's frame rate, or 25 if it states none that can be true."""
    rates = (stream.guessed_rate, stream.average_rate)
    return next((rate for rate in rates if rate and rate <= 480), Fraction(25))
