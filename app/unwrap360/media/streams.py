"""Copies of PyAV's streams and packets that outlive their containers."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from unwrap360.libraries import av

StreamType = TypeVar("StreamType", bound=av.stream.Stream)


@contextmanager
def stream_maker(format: str = "null") -> Iterator[av.container.OutputContainer]:
    """Gives a container that is never written out, for streams that outlive it.

    Until it is closed, it and its streams refer to each other. PyAV cannot close a codec, so in
    such a cycle one would keep its threads and frames until Python next looks for garbage.
    """
    with av.open(io.BytesIO(), "w", format) as container:
        yield container


def detached(stream: StreamType) -> StreamType:
    """Gives a copy of a stream's description, with a fresh codec, that outlives its container."""
    with stream_maker() as maker:
        return maker.add_stream_from_template(stream, opaque=True)


def described(
    stream: av.VideoStream, extradata: bytes | None, image: av.VideoFrame | None = None
) -> av.VideoStream:
    """Gives a detached stream, with what only its packets have told."""
    with stream_maker() as maker:
        copy = maker.add_stream_from_template(stream, opaque=True)
        context = copy.codec_context
        context.extradata = extradata
        if image:
            context.width, context.height, context.format = image.width, image.height, image.format
        maker.start_encoding()  # which takes these over
    return copy


def copy_of(packet: "av.Packet[Any]", data: bytes | None = None) -> "av.Packet[Any]":
    """Copies a packet. Muxing changes a packet, and several outputs may get the same one."""
    copy: av.Packet[Any] = av.Packet(data or bytes(packet))
    copy.pts, copy.dts, copy.duration = packet.pts, packet.dts, packet.duration or 0
    copy.is_keyframe = packet.is_keyframe
    if packet.time_base:
        copy.time_base = packet.time_base
    for side_data in packet.iter_sidedata():
        copy.set_sidedata(side_data)
    return copy
