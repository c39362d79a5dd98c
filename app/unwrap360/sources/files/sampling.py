"""Pick key frames from along a file, for calibration, without decoding what lies between."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

from unwrap360.decoding.video import decode_alone
from unwrap360.libraries import av
from unwrap360.sources.reading.opening import open_container, video_streams


def key_pictures(path: Path, number: int, moments: Iterable[float]) -> dict[int, av.VideoFrame]:
    """Gives the key frame before each moment, by its timestamp, but not the very first.

    `number` counts the video streams.
    """
    packets = {}
    with open_container(path) as container:
        stream = video_streams(str(path), container)[number]
        for moment in moments:
            with suppress(av.FFmpegError, StopIteration):
                container.seek(int(moment * av.time_base))
                key = next(each for each in container.demux(stream) if each.is_keyframe)
                packets[key.pts] = key
        packets.pop(stream.start_time, None)
        with ThreadPoolExecutor() as pool:
            images = [*pool.map(partial(decode_alone, stream), packets.values())]
    return {time or 0: image for time, image in zip(packets, images, strict=True) if image}
