"""Open a video that a power cut may have torn."""

from pathlib import Path

from unwrap360.formats.mp4_boxes import last_fragment_at
from unwrap360.libraries import av


def open_video(path: Path, options: dict[str, str]) -> av.container.InputContainer:
    """Opens a video, without its last fragment if that is torn.

    FFmpeg refuses a whole MP4 if it ends within the list of its last fragment.
    """
    # The prefix keeps a name with a colon from being taken for a protocol.
    url, options = f"file:{path}", options | {"protocol_whitelist": "file"}
    try:
        return av.open(url, "r", options=options, metadata_errors="replace")
    except av.FFmpegError:
        if not (end := last_fragment_at(path)):
            raise
    options |= {"protocol_whitelist": "subfile,file", "end": str(end)}
    return av.open(f"subfile:{url}", "r", options=options, metadata_errors="replace")
