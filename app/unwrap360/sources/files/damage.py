"""Notice what a damaged or shortened file has lost, and put it in words."""

import re
from fractions import Fraction
from typing import Any

from unwrap360.libraries import av
from unwrap360.sources.reading.opening import frame_rate

# Healthy camera files provoke these, and so does starting between key frames.
_HARMLESS = re.compile(
    r"APP fields|SEI|non-existing|no frame|decode_slice_header|mmco|unknown", re.I
)
_SLACK = 0.3  # seconds by which a declared length may be off


class DamageReport:
    def __init__(self, container: av.container.InputContainer, video: av.VideoStream) -> None:
        self._reporters = {video.codec_context.name, container.format.name}
        self._rate = float(frame_rate(video))
        self._declared_end = _declared_end(container, video)
        self._errors_seen = av.logging.get_last_error()[0]
        # A transport stream's counters also jump where two recordings were joined without loss.
        self._trusts_flags = container.format.name != "mpegts"
        self._reached = 0.0
        self._now = 0.0
        self._damaged: tuple[float, float] | None = None

    def note_damage(self) -> None:
        self._damaged = self._damaged[0] if self._damaged else self._now, self._now

    def note_packet(self, packet: "av.Packet[Any]", origin: Fraction) -> None:
        """`origin` is the stamp at which the clip starts."""
        if packet.pts is not None and packet.time_base:
            self._now = max(0, float(packet.pts * packet.time_base - origin))
            end = float((packet.pts + (packet.duration or 0)) * packet.time_base)
            self._reached = max(self._reached, end)
        if packet.is_corrupt and self._trusts_flags:
            self.note_damage()
        self.note_log()

    def note_log(self) -> None:
        # Decoders patch up damaged frames and tell only the log.
        count, last = av.logging.get_last_error()
        if count > self._errors_seen and last:
            self._errors_seen = count
            if last[1] in self._reporters and not _HARMLESS.search(last[2]):
                self.note_damage()

    def verdict(self, undecodable: int, read_to_end: bool) -> str | None:
        missing = (self._declared_end or 0) - self._reached
        if read_to_end and missing > max(_SLACK, 2 / self._rate):
            finding = (
                f"is cut short: the last {missing:.1f} s (about {round(missing * self._rate)} "
                "frames) are lost"
            )
        elif self._damaged:
            first, last = (f"{moment:.1f}" for moment in self._damaged)
            place = f"near {first} s" if first == last else f"between {first} s and {last} s"
            loss = f"{undecodable} or more frames" if undecodable else "frames or parts of them"
            finding = f"is damaged {place}: {loss} are lost there"
        else:
            return None
        return f"{finding}. Every frame that decodes was kept"


def _declared_end(container: av.container.InputContainer, video: av.VideoStream) -> float | None:
    name, tick = container.format.name, float(video.time_base or 0)
    if name == "avi":
        return video.frames * tick
    if name.startswith("mov") and video.duration:
        return ((video.start_time or 0) + video.duration) * tick
    if name.startswith("matroska") and container.duration and not container.streams.subtitles:
        return container.duration / av.time_base
    return None  # elsewhere the length is only estimated from what is there
