"""Send packets to a server, from a process of its own.

PyAV holds up every thread while it connects or hangs up, so a server that does not answer would
stall the recording beside it. The parent writes pickled tuples to standard input: first the
target, then the fields of Track and RelayPacket. Each event goes back as a line of JSON, and so
does each picture that is skipped.
"""

import io
import json
import pickle
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

import av  # noqa: TID251  (there is no OpenCV in this process)

_RETRY, _RETRY_AFTER_BAD_LOGIN = 1.0, 10.0


class Track(NamedTuple):
    """The description of a stream that the relay is to send."""

    codec: str
    tick: Fraction
    settings: dict[str, Any]
    """Of its codec context."""


class RelayPacket(NamedTuple):
    """A packet on its way to the relay, as plain values."""

    track: int
    data: bytes
    pts: int
    dts: int
    duration: int
    key: bool
    made: float
    """By time.monotonic."""


def _tell(**news: object) -> None:
    print(json.dumps(news), flush=True)


def _tell_event(event: str, error: Exception | None = None) -> None:
    _tell(
        event=event, kind=type(error).__name__, cause=str(getattr(error, "strerror", None) or error)
    )


def _add(container: av.container.OutputContainer, track: Track) -> None:
    """Adds a stream by way of a template, so that no encoder is opened."""
    with av.open(io.BytesIO(), "w", "null") as maker:
        template = maker.add_stream(track.codec)
    stream = container.add_stream_from_template(template, True, time_base=track.tick)
    for name, value in track.settings.items():
        setattr(stream.codec_context, name, value)


class _Link:
    def __init__(self, url: str, format: str, options: dict[str, str], stale: float) -> None:
        """Packets that are more than `stale` seconds old are skipped, up to a key frame."""
        self.tracks: list[Track] = []
        self._url, self._format, self._options, self._stale = url, format, options, stale
        self._container: av.container.OutputContainer | None = None
        self._retry_at = 0.0
        self._needs_key = True
        self._zero = Fraction(0)

    def _connect(self, first: RelayPacket) -> None:
        try:
            container = av.open(self._url, "w", self._format, container_options=self._options)
            for track in self.tracks:
                _add(container, track)
            container.start_encoding()
        except (av.FFmpegError, OSError, ValueError) as error:
            _tell_event("refused", error)
            bad_login = isinstance(error, av.HTTPUnauthorizedError)
            self._retry_at = time.monotonic() + (_RETRY_AFTER_BAD_LOGIN if bad_login else _RETRY)
            return
        self._container, self._zero = container, first.dts * self.tracks[0].tick
        _tell_event("connected")

    def send(self, relayed: RelayPacket) -> None:
        now, begins = time.monotonic(), relayed.key and relayed.track == 0
        self._needs_key = now - relayed.made > self._stale or (self._needs_key and not begins)
        if begins and not (self._needs_key or self._container) and now >= self._retry_at:
            self._connect(relayed)
        tick = self.tracks[relayed.track].tick
        shift = round(self._zero / tick)
        if self._needs_key or not self._container or relayed.dts < shift:
            if relayed.track == 0:
                _tell(late=bool(self._container))
            return
        packet: av.Packet[Any] = av.Packet(relayed.data)
        packet.stream, packet.time_base = self._container.streams[relayed.track], tick
        packet.pts, packet.dts = relayed.pts - shift, relayed.dts - shift
        packet.duration, packet.is_keyframe = relayed.duration, relayed.key
        try:
            self._container.mux(packet)
        except av.FFmpegError as error:
            _tell_event("lost", error)
            self.hang_up()

    def hang_up(self) -> None:
        container, self._container = self._container, None
        if container:
            with suppress(av.FFmpegError):
                container.close()


def _messages() -> Iterator[Any]:
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(sys.stdin.buffer)


def main() -> None:
    """Sends what comes on standard input, until that is closed."""
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):  # the parent ends it, by closing the pipe
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    messages = _messages()
    link = _Link(*next(messages))
    for message in messages:
        if isinstance(message, list):
            link.hang_up()
            link.tracks = [Track(*each) for each in message]
        else:
            link.send(RelayPacket(*message))
    link.hang_up()


if __name__ == "__main__":
    main()
