"""What a file's name and first bytes say about it, without loading a decoder."""

import re
from pathlib import Path

STILL_ENDINGS = {
    ".jpg", ".jpeg", ".jfif", ".png", ".tif", ".tiff", ".webp", ".bmp", ".insp", ".heic", ".heif",
    ".hif", ".avif", ".36p",
}  # fmt: skip
RAW_REMEDY = "Raw camera files are not read. Develop it into a TIFF or JPEG first."
_RAW_ENDINGS = {
    ".dng", ".gpr", ".cr2", ".cr3", ".crw", ".nef", ".nrw", ".arw", ".orf", ".rw2", ".raf", ".pef",
    ".srw", ".raw",
}  # fmt: skip
_OTHER_PICTURES = {
    ".fit", ".fits", ".fts", ".xisf", ".jxl", ".jp2", ".exr", ".hdr", ".psd", ".ppm", ".pgm",
    ".tga", ".ser",
}  # fmt: skip
_JPEG_STREAMS = {".mjpeg", ".mjpg"}
VIDEO_ENDINGS = _JPEG_STREAMS | {
    ".mp4", ".m4v", ".mov", ".mkv", ".avi", ".ts", ".mts", ".m2ts", ".webm", ".gif", ".h264",
    ".264", ".h265", ".265", ".hevc", ".mpg", ".mpeg", ".flv", ".wmv", ".asf", ".3gp", ".ogv",
    ".mxf", ".dav", ".y4m", ".insv", ".360", ".osv",
}  # fmt: skip

_STILL_SIGNATURE = re.compile(
    rb"\xff\xd8\xff|\x89PNG|II[*+]\0|MM\0[*+]|RIFF....WEBP|BM....\0"
    rb"|....ftyp(?:hei[cxms]|mif[12]|avif|crx )",
    re.S,
)
_JPEG_AFTER_JPEG = re.compile(rb"\xff\xd9\s*\xff\xd8\xff")
_TWO_FRAMES_WITHIN = 1 << 24  # bytes


def is_still(path: Path) -> bool:
    """Tells whether a file is a still.

    It goes by content, because cameras and people misname files.
    """
    try:
        if not path.is_file():
            return path.suffix.lower() in STILL_ENDINGS
        with path.open("rb") as file:
            return bool(_STILL_SIGNATURE.match(file.read(12))) and not _is_jpeg_stream(path)
    except OSError:
        return path.suffix.lower() in STILL_ENDINGS


def _is_jpeg_stream(path: Path) -> bool:
    """Tells whether a file is Motion JPEG.

    Photographs hold further JPEGs too, so one that is named as a still is taken at its word.
    """
    if (ending := path.suffix.lower()) in _JPEG_STREAMS | STILL_ENDINGS:
        return ending in _JPEG_STREAMS
    with path.open("rb") as file:
        head = file.read(_TWO_FRAMES_WITHIN)
    return (
        head.startswith(b"\xff\xd8")
        and b"MPF\0" not in head[: 1 << 17]
        and bool(_JPEG_AFTER_JPEG.search(head))
    )


def why_unreadable(path: Path) -> str | None:
    """Gives the cause and the remedy for the endings of pictures that cannot be read."""
    if path.suffix.lower() in _RAW_ENDINGS:
        return RAW_REMEDY
    if path.suffix.lower() in _OTHER_PICTURES:
        return f"{path.suffix} pictures are not read. Save it as a TIFF or PNG first."
    return None
