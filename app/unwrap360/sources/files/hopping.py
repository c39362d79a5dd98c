"""Read only some key frames of a file, where those are close enough together.

From a key frame it seeks a little ahead, which lands on the last key frame before there. If that is
the same one again, it seeks further, up to the spacing allowed. A longer GOP is read whole. So is
a stretch's beginning and its end, which tell how frames are timed.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from unwrap360.decoding.video import is_whole
from unwrap360.libraries import av

_WHOLE_AT_FIRST = 12  # packets
_WHOLE_AT_LAST = Fraction(1, 2)  # seconds
_FIRST_TRY = Fraction(1, 4)  # of the spacing


def _is_good_landing(packet: "av.Packet[Any]", video: av.VideoStream, latest: int) -> bool:
    return (packet.dts or packet.pts or 0) <= latest and is_whole(packet, video)


def hopping(
    video: av.VideoStream, spacing: float, start: float, until: float
) -> Iterator["av.Packet[Any]"]:
    """Demuxes key frames about `spacing` seconds apart.

    `start` and `until` are in seconds from the stream's beginning.
    """
    container = video.container
    assert isinstance(container, av.container.InputContainer) and video.time_base
    tick, zero = video.time_base, video.start_time or 0
    length = (video.duration or 0) * tick or Fraction(container.duration or 0, av.time_base)
    until = min(until, float(length) or until)
    first, last = zero + int(start / tick), zero + int((until - _WHOLE_AT_LAST) / tick)
    furthest = max(1, int(spacing / tick))
    reach, given, key = max(1, int(furthest * _FIRST_TRY)), 0, None
    has_sought = False
    for packet in container.demux(video):
        if has_sought and key is not None and packet.size and (packet.pts or 0) <= key:
            if packet.pts != key:
                continue  # some formats land further back
            if reach < furthest and key + reach < last:
                reach = min(2 * reach, furthest)
                container.seek(min(key + reach, last), stream=video)
            else:
                has_sought = False
            continue
        landed = has_sought and packet.size
        if key is not None and landed and not _is_good_landing(packet, video, key + furthest):
            first, reach = last, furthest  # which ends the hopping
            container.seek(key, stream=video)
            continue
        has_sought, given = False, given + 1
        yield packet
        may_hop = given > _WHOLE_AT_FIRST and is_whole(packet, video)
        if may_hop and first <= (packet.pts or 0) < last:
            key, has_sought = packet.pts or 0, True
            container.seek(min(key + reach, last), stream=video)
