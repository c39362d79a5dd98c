"""A reader of a broadcast that gets it as RTP, from FFmpeg's muxer, and the SDP that describes it.

Each track's timestamps begin at 0, at the reader's first picture. Where it has skipped they keep
the gap, so a recorder still knows when each picture was taken.
"""

import base64
import re
import struct
from collections.abc import Collection, Iterator
from fractions import Fraction
from typing import NamedTuple

from unwrap360.libraries import av
from unwrap360.media import LIVE_TICK
from unwrap360.media.streams import copy_of

from .broadcast import Broadcast, Reader, TrackPacket, Writes

FIRST_SEQUENCE_NUMBER = 1
_PACKET_SIZE = 1400  # bytes, which fit into Ethernet's 1500 also through a tunnel
_FIRST_PAYLOAD_TYPE = 96
_SPS, _PPS = 7, 8
_RTCP_TYPES = range(200, 205)
_TIMESTAMP = struct.Struct("!I")
_IN_RTP, _IN_SENDER_REPORT = 4, 16  # the place of the timestamp


def control_name(track: int) -> str:
    return f"trackID={track}"


def _video_lines(stream: av.stream.Stream) -> list[str]:
    units = re.split(b"\0?\0\0\1", stream.codec_context.extradata or b"")
    sets = [each for each in units if each and each[0] & 31 in (_SPS, _PPS)]
    in_base64 = ",".join(base64.b64encode(each).decode() for each in sets)
    return [
        f"m=video 0 RTP/AVP {_FIRST_PAYLOAD_TYPE}",
        f"a=rtpmap:{_FIRST_PAYLOAD_TYPE} H264/90000",
        f"a=fmtp:{_FIRST_PAYLOAD_TYPE} packetization-mode=1;profile-level-id={sets[0][1:4].hex()};"
        f"sprop-parameter-sets={in_base64}",
    ]


def _sound_lines(stream: av.AudioStream) -> list[str]:
    kind, config = _FIRST_PAYLOAD_TYPE + 1, stream.codec_context.extradata or b""
    return [
        f"m=audio 0 RTP/AVP {kind}",
        f"a=rtpmap:{kind} MPEG4-GENERIC/{stream.rate}/{stream.channels}",
        f"a=fmtp:{kind} streamtype=5;profile-level-id=1;mode=AAC-hbr;sizelength=13;indexlength=3;"
        f"indexdeltalength=3;config={config[:2].hex()}",
    ]


def session_description(streams: list[av.stream.Stream]) -> str:
    """Writes the SDP of H.264 and perhaps AAC. PyAV does not offer FFmpeg's own."""
    lines = ["v=0", "o=- 0 0 IN IP4 0.0.0.0", "s=unwrap360", "c=IN IP4 0.0.0.0", "t=0 0"]
    lines += ["a=control:*", "a=range:npt=0-"]
    for track, stream in enumerate(streams):
        lines += (
            _sound_lines(stream) if isinstance(stream, av.AudioStream) else _video_lines(stream)
        )
        lines.append(f"a=control:{control_name(track)}")
    return "".join(f"{line}\r\n" for line in lines)


class RtpPacket(NamedTuple):
    """One datagram of a track."""

    track: int
    is_rtcp: bool
    data: bytes


class _Packetiser:
    """One track's muxer. Each of its writes is one RTP or RTCP packet."""

    def __init__(self, track: int, model: av.stream.Stream, zero: Fraction, began: float) -> None:
        options = {
            "packetsize": str(_PACKET_SIZE),
            "payload_type": str(_FIRST_PAYLOAD_TYPE + track),
            "seq": str(FIRST_SEQUENCE_NUMBER),
            "max_delay": "0",
            "cname": "unwrap360",  # GStreamer brings only tracks of one name into step
            "start_time_realtime": str(round(began * 1e6)),  # one clock for both tracks' reports
        }
        self._output, self._zero = Writes(), zero
        self._container = av.open(self._output, "w", "rtp", container_options=options)
        self._tick = model.codec_context.time_base if track else LIVE_TICK
        self._stream = self._container.add_stream_from_template(model, True, time_base=self._tick)
        self._parameter_sets = model.codec_context.extradata or b""
        self._first_pts: int | None = None
        self._random_base: int | None = None
        self._early: list[bytes] = []

    def _mux(self, entry: TrackPacket) -> None:
        # Some recorders look for the parameter sets only in the stream.
        packet = copy_of(entry.packet, self._parameter_sets * entry.is_key + bytes(entry.packet))
        packet.pts = packet.dts = pts = round((entry.time - self._zero) / self._tick)
        packet.time_base, packet.stream = self._tick, self._stream
        self._first_pts = pts if self._first_pts is None else self._first_pts
        self._container.mux(packet)

    def _rebased(self, data: bytes, base: int) -> bytes:
        """FFmpeg begins at a random timestamp and does not tell it, but RTP-Info has to."""
        place = _IN_SENDER_REPORT if data[1] in _RTCP_TYPES else _IN_RTP
        timestamp = (_TIMESTAMP.unpack_from(data, place)[0] - base) % 2**32
        return data[:place] + _TIMESTAMP.pack(timestamp) + data[place + _TIMESTAMP.size :]

    def packets_of(self, entry: TrackPacket) -> Iterator[RtpPacket]:
        self._mux(entry)
        written = self._early + self._output.take()
        if self._random_base is None:
            if not (first := next((e for e in written if e[1] not in _RTCP_TYPES), None)):
                self._early = written
                return
            self._random_base = _TIMESTAMP.unpack_from(first, _IN_RTP)[0] - (self._first_pts or 0)
            self._early = []
        for data in written:
            is_rtcp = data[1] in _RTCP_TYPES
            yield RtpPacket(entry.track, is_rtcp, self._rebased(data, self._random_base))

    def close(self) -> None:
        self._container.close()


class RtpReader(Reader):
    """A reader with a muxer of its own for each track that it takes."""

    def __init__(self, broadcast: Broadcast, tracks: Collection[int]) -> None:
        super().__init__(broadcast)
        self._tracks = tracks
        self._muxers: dict[int, _Packetiser] = {}
        self._from = Fraction(0)

    def take(self, now: float) -> list[RtpPacket]:
        """Gives what has come since the last time. `now` is in seconds since 1970."""
        entries, has_skipped = self._take_waiting()
        if entries and has_skipped:
            self._from, streams = entries[0].time, self._broadcast.streams
            self._muxers = self._muxers or {
                each: _Packetiser(each, streams[each], self._from, now) for each in self._tracks
            }
        wanted = (e for e in entries if e.track in self._muxers and e.time >= self._from)
        return [packet for e in wanted for packet in self._muxers[e.track].packets_of(e)]

    def close(self) -> None:
        super().close()
        for muxer in self._muxers.values():
            muxer.close()
