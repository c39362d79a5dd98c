"""Make each key frame whole, so that decoding or a file can begin with any of them."""

from typing import Any

from unwrap360.formats.annex_b import KINDS, uses_start_codes
from unwrap360.formats.jpegs import size_segment
from unwrap360.formats.parameter_sets import ParameterSets
from unwrap360.libraries import av
from unwrap360.media.streams import copy_of

_JPEG_HEAD = 1 << 17


class KeyFrames:
    """A filter that adds the parameter sets to each key frame that lacks them."""

    def __init__(self, stream: av.VideoStream) -> None:
        self._codec = stream.codec_context.codec.canonical_name
        self._start_codes = uses_start_codes(self._codec, stream.codec_context.extradata)
        self.in_band = self._start_codes or self._codec == "mjpeg"
        """A key frame needs no extradata beside it."""
        self.sizing = b""
        """The bytes that set the size of the last key frame."""
        self._begin(stream.codec_context.extradata)

    def _begin(self, extradata: bytes | None) -> None:
        self._extradata = extradata or b""
        self._sets = ParameterSets(self._codec, extradata) if self._codec in KINDS else None

    @property
    def extradata(self) -> bytes:
        return self._sets.all if self._sets and self._start_codes else self._extradata

    def whole(self, packet: "av.Packet[Any]") -> "av.Packet[Any] | None":
        """Gives the packet, made whole.

        It must see every packet, as a parameter set may come with any of them. None for one without
        a picture, such as the stub at which a connection broke.
        """
        if not self._start_codes and packet.has_sidedata("new_extradata"):
            self._begin(bytes(packet.get_sidedata("new_extradata")))
        data = memoryview(packet)
        if self._sets and not self._sets.take_in(data):
            return None
        if not packet.is_keyframe:
            return packet
        if not self._sets:
            is_jpeg = self._codec == "mjpeg"
            self.sizing = size_segment(bytes(data[:_JPEG_HEAD])) if is_jpeg else self._extradata
            return packet
        self.sizing = self._sets.sequence + (b"" if self._start_codes else self._extradata)
        completed = self._sets.completed(data)
        return copy_of(packet, completed) if completed else packet
