"""Notice what a damaged or shortened file has lost, and put it in words.

Decoders patch up damaged frames and tell only the log, from threads of their own. That log is the
whole process's, so an error in it may be about another file. It counts once it comes again while
this file is read on one thread.
"""

import re
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

from unwrap360.errors import SourceError
from unwrap360.libraries import av
from unwrap360.media.ffmpeg_log import Line, ffmpeg_log
from unwrap360.sources.reading.opening import frame_rate, open_container

# Healthy camera files provoke these, and so does starting between key frames.
_HARMLESS = re.compile(
    r"APP fields|SEI|non-existing|no frame|decode_slice_header|mmco|unknown", re.I
)
_SLACK = 0.3  # seconds by which a declared length may be off
_LOGGED_LATE = 32  # frames by which a decoder's threads may be behind the packets


class DamageReport:
    """The signs of damage that reading one video stream has met."""

    def __init__(
        self, path: Path | None, container: av.container.InputContainer, video: av.VideoStream
    ) -> None:
        self._path, self._stream_index = path, video.index
        self._reporters = {video.codec_context.name, container.format.name}
        self._rate = float(frame_rate(video))
        self._declared_end = _declared_end(container, video)
        self._errors_seen = av.logging.get_last_error()[0]
        # A transport stream's counters also jump where two recordings were joined without loss.
        self._trusts_flags = container.format.name != "mpegts"
        self._reached = 0.0
        self._now = 0.0
        self._origin = 0.0
        self._damaged: tuple[float, float] | None = None
        self._is_own = False
        """The damage is surely this file's, since more than the log has told of it."""

    def _note_suspicion(self) -> None:
        self._damaged = self._damaged[0] if self._damaged else self._now, self._now

    def note_damage(self) -> None:
        self._note_suspicion()
        self._is_own = True

    def note_packet(self, packet: "av.Packet[Any]", origin: Fraction) -> None:
        """Takes in a packet that has been read.

        `origin` is the timestamp at which the clip starts.
        """
        self._origin = float(origin)
        if packet.pts is not None and packet.time_base:
            self._now = max(0, float(packet.pts * packet.time_base - origin))
            end = float((packet.pts + (packet.duration or 0)) * packet.time_base)
            self._reached = max(self._reached, end)
        if packet.is_corrupt and self._trusts_flags:
            self.note_damage()
        self.note_log()

    def _tells_of_damage(self, line: Line) -> bool:
        level, reporter, text = line
        is_error = level == av.logging.ERROR and reporter in self._reporters
        return is_error and not _HARMLESS.search(text)

    def note_log(self) -> None:
        """Looks whether FFmpeg has logged an error since the last call."""
        count, last = av.logging.get_last_error()
        if count > self._errors_seen and last and self._tells_of_damage(last):
            self._note_suspicion()
        self._errors_seen = count

    def _logs_errors_alone(self, path: Path, since: float) -> bool:
        """Reads on from shortly before `since`, until an error comes or this reading had ended."""
        with ffmpeg_log() as lines, suppress(av.FFmpegError), open_container(path) as container:
            video = container.streams[self._stream_index]
            video.codec_context.thread_count = 1
            if (start := since - _LOGGED_LATE / self._rate) > 0:
                with suppress(av.FFmpegError):
                    container.seek(int((self._origin + start) * av.time_base))
            for packet in container.demux(video):
                with suppress(av.FFmpegError):
                    packet.decode()
                if any(map(self._tells_of_damage, lines)):
                    break
                if (packet.dts or 0) * packet.time_base > self._reached:
                    return False
                lines.clear()
        return any(map(self._tells_of_damage, lines))

    def _is_confirmed(self, since: float) -> bool:
        """Tells whether the damage is this file's own.

        A file that cannot be read again, such as a pipe, is taken to be the damaged one.
        """
        with suppress(SourceError):
            return self._is_own or not self._path or self._logs_errors_alone(self._path, since)
        return True

    def verdict(self, undecodable: int, read_to_end: bool) -> str | None:
        """Gives the words for what is lost, to follow the file's name."""
        missing = (self._declared_end or 0) - self._reached
        if read_to_end and missing > max(_SLACK, 2 / self._rate):
            finding = (
                f"is cut short: the last {missing:.1f} s (about {round(missing * self._rate)} "
                "frames) are lost"
            )
        elif self._damaged and self._is_confirmed(self._damaged[0]):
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
