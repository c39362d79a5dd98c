"""Send a recording to a server, through a relay that reconnects. Nothing here waits for it."""

import json
import logging
import pickle
import subprocess
import sys
import time
from contextlib import suppress
from fractions import Fraction
from functools import partial
from queue import SimpleQueue
from typing import IO, Any

from unwrap360.address import Address
from unwrap360.address.redaction import redacted
from unwrap360.address.tls import tls_options
from unwrap360.errors import OutputError, UsageError
from unwrap360.libraries import av
from unwrap360.machine.threads import THREADS
from unwrap360.media import LIVE_TICK, VideoPacket
from unwrap360.timing import latency

from . import relay
from .parts import PROMPT_MUXING, Destination
from .relay import RelayPacket, Track

log = logging.getLogger(__name__)

_TIMEOUT = 2.0
_LAST_WORDS = 5.0  # seconds that the relay gets to send the rest
_MOST_QUEUED = 1000
_MICROSECONDS = str(int(_TIMEOUT * 1e6))
_TCP = {"rw_timeout": _MICROSECONDS}
_PROTOCOLS = {
    "rtsp": ("rtsp", {"rtsp_transport": "tcp", "timeout": _MICROSECONDS}),
    "rtmp": ("flv", _TCP),
    "rtmps": ("flv", _TCP),
    "udp": ("mpegts", {"pkt_size": "1316"}),
    "srt": ("mpegts", {"pkt_size": "1316", **_TCP}),
}
"""For each scheme: the container, and options."""


def _tracks(first: VideoPacket, sounds: list[av.AudioStream]) -> list[Track]:
    video = first.parameters.stream.codec_context
    size = {"width": video.width, "height": video.height}
    tracks = [Track(first.parameters.codec, LIVE_TICK, size | {"extradata": video.extradata})]
    for sound in (each.codec_context for each in sounds):
        settings = {"sample_rate": sound.sample_rate, "layout": sound.layout.name}
        tick = Fraction(1, sound.sample_rate)
        tracks.append(Track(sound.name, tick, settings | {"extradata": sound.extradata}))
    return tracks


class Stream(Destination):
    """A destination that is a server."""

    def __init__(self, url: str, essential: bool, trusted: str | None = None) -> None:
        """If an essential stream's first connection fails, that is an error."""
        address = Address.parse(url)
        if address.scheme not in _PROTOCOLS or not address.host:
            raise UsageError(f"Cannot send to {address}. Give a URL of {', '.join(_PROTOCOLS)}.")
        self.format, options = _PROTOCOLS[address.scheme]
        if address.scheme == "rtmps":
            options = options | tls_options(trusted)
        self.name, self.connected = str(address), False
        self._essential = essential
        self._queue: SimpleQueue[object] = SimpleQueue()
        self._queue.put((address.url, self.format, options | PROMPT_MUXING, latency.RELAY_BACKLOG))
        self._relay: subprocess.Popen[bytes] | None = None
        self._failure: OutputError | None = None
        self._last_event = ""
        self._closing = self._told_of_lateness = False

    @property
    def current(self) -> str:
        return self.name

    def open(self, first: VideoPacket, sounds: list[av.AudioStream]) -> "_RelayWriter":
        if not self._relay:
            command = [sys.executable, "-P", relay.__file__]
            pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL  # its own words are not redacted
            self._relay = child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=nowhere)
            assert child.stdin and child.stdout
            self._listener = THREADS.start("relay-out", partial(self._listen, child.stdout))
            THREADS.start("relay-in", partial(self._feed, child.stdin))
        self._queue.put([tuple(track) for track in _tracks(first, sounds)])
        self._newest = _RelayWriter(self)
        return self._newest

    def send(self, writer: "_RelayWriter", relayed: RelayPacket) -> None:
        if self._failure:
            raise self._failure
        if writer is self._newest and self._queue.qsize() < _MOST_QUEUED:
            self._queue.put(tuple(relayed))
        elif relayed.track == 0:
            self._skip(late=False)

    def _skip(self, late: bool) -> None:
        self.dropped += 1
        if late and not self._told_of_lateness:
            self._told_of_lateness = True
            log.warning("%s is too slow, so frames are dropped. Lower --bitrate.", self.name)

    def _feed(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            while (message := self._queue.get()) is not None:
                pickle.dump(message, pipe)
                pipe.flush()

    def _listen(self, pipe: IO[bytes]) -> None:
        with pipe:
            for line in pipe:
                news = json.loads(line)
                if "event" in news:
                    self._note(**news)
                else:
                    self._skip(news["late"])
        if not self._closing:
            self._failure = OutputError(f"The process that sends to {self.current} has ended.")

    def _note(self, event: str, kind: str, cause: str) -> None:
        last, self._last_event, self.connected = self._last_event, event, event == "connected"
        if event == "connected" and last:
            log.info("Sending to %s again.", self.current)
        elif event == "lost":
            log.warning("Lost %s: %s. Reconnecting.", self.current, redacted(cause))
        elif event == "refused" and not last and self._essential:
            self._failure = OutputError(self._explain(kind, cause))
        elif event == "refused" and not last:
            log.warning("%s Trying again.", self._explain(kind, cause))

    def _explain(self, kind: str, cause: str) -> str:
        if kind == av.ProtocolNotFoundError.__name__:
            return f"The installed PyAV cannot send to {self.current}. Use RTSP, RTMP or UDP."
        if kind == av.HTTPUnauthorizedError.__name__:
            return f"{self.current} refuses the user name or password. Check them."
        return (
            f"Cannot send to {self.current}: {redacted(cause)}. "
            "Check that the server runs and takes it."
        )

    def close(self) -> None:
        self._closing = True
        self._queue.put(None)
        if self._relay:
            with suppress(subprocess.TimeoutExpired):
                self._relay.wait(_LAST_WORDS if self.connected or self._essential else 0)
            self._relay.kill()
            self._relay.wait()
            self._listener.result()
        if self._failure:
            raise self._failure


class _RelayWriter:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream

    def mux(self, track: int, packet: "av.Packet[Any]") -> None:
        times = packet.pts or 0, packet.dts or 0, packet.duration or 0
        relayed = RelayPacket(track, bytes(packet), *times, packet.is_keyframe, time.monotonic())
        self._stream.send(self, relayed)

    def close(self) -> None:
        """Does nothing, since the relay hangs up when the next part begins."""
