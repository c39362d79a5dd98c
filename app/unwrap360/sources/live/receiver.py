"""Keep one live endpoint connected, and stamp its packets with real time as they come."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from unwrap360.address.masking import masked
from unwrap360.errors import SourceError, Unwrap360Error
from unwrap360.libraries import av
from unwrap360.media import Clip, SoundTrack
from unwrap360.sources.decoding import VideoDecoder
from unwrap360.sources.opening import frame_rate, video_streams

from .clock import Received, in_real_time
from .endpoint import Endpoint

log = logging.getLogger(__name__)

TICK = Fraction(1, 90000)
_SHORTEST_WAIT, _LONGEST_WAIT = 0.1, 1.0
_WAIT_AFTER_BAD_LOGIN = 10.0  # cameras lock accounts that fail too often
_OPENING_GRACE = 12.0  # seconds beyond the time-out, for drivers and name look-ups that ignore it
_BACKLOG = 0.15  # seconds in which packets held back while connecting have all come in
_FAILURES = (av.FFmpegError, OSError, EOFError, Unwrap360Error)


@dataclass(frozen=True, eq=False)
class Connection:
    video: VideoDecoder | None
    sound: "av.AudioCodecContext | None"
    clip: Clip


class Arrival(NamedTuple):
    connection: Connection
    packet: "av.Packet[Any]"
    is_video: bool
    time: float
    """When it was captured, by time.monotonic."""
    arrived: float


class Receiver:
    def __init__(
        self, endpoint: Endpoint, deliver: Callable[[Arrival], None], video: bool, sound: bool
    ) -> None:
        """Raises if the first attempt fails. Later outages are waited out for as long as needed."""
        self.outages = 0
        self.down_since: float | None = None
        self.crash: BaseException | None = None
        self._endpoint, self._deliver = endpoint, deliver
        self._wants_video, self._wants_sound = video, sound
        self._stopping = threading.Event()
        self._causes: set[str] = set()
        self._wait = _SHORTEST_WAIT
        try:
            container = self._open()
            self.connection = self._connect(container)
        except Unwrap360Error:
            raise
        except _FAILURES as error:
            cause, remedy = endpoint.explain(error)
            raise SourceError(masked(f"Cannot open {endpoint.name}: {cause}. {remedy}.")) from None
        self._container: av.container.InputContainer | None = container
        self._thread = threading.Thread(target=self._run, name="receive", daemon=True)
        self._thread.start()

    def _open(self) -> av.container.InputContainer:
        opened: Future[av.container.InputContainer] = Future()

        def work() -> None:
            try:
                opened.set_result(self._endpoint.open())
            except Exception as error:
                opened.set_exception(error)

        threading.Thread(target=work, name="open", daemon=True).start()
        return opened.result(self._endpoint.timeout + _OPENING_GRACE)

    def _connect(self, container: av.container.InputContainer) -> Connection:
        video = video_streams(self._endpoint.name, container)[0] if self._wants_video else None
        tracks = [each for each in container.streams.audio if each.codec_context]
        sound = tracks[0] if tracks and self._wants_sound else None
        self._is_video = {each.index: each is video for each in (video, sound) if each}
        clip = Clip(frame_rate(video) if video else Fraction(1), TICK)
        clip.sound_tracks = [SoundTrack.of(sound)._replace(stream=None)] if sound else []
        decoder = VideoDecoder(video, low_delay=True, tick=TICK) if video else None
        return Connection(decoder, sound.codec_context if sound else None, clip)

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._attempt()
                self._stopping.wait(self._wait)
                self._wait = min(_LONGEST_WAIT, 2 * self._wait)
        except BaseException as error:
            self.crash = error

    def _attempt(self) -> None:
        container, self._container = self._container, None
        try:
            if container is None:
                container = self._open()
                self.connection = self._connect(container)
            self._pump(container)
        except _FAILURES as error:
            self._note_outage(error)
        finally:
            if container is not None:
                container.close()

    def _note_outage(self, error: Exception) -> None:
        if self._stopping.is_set():
            return
        cause = (
            str(error) if isinstance(error, Unwrap360Error) else self._endpoint.explain(error)[0]
        )
        bad_login = isinstance(error, av.HTTPUnauthorizedError)
        needs_a_person = bad_login or isinstance(error, PermissionError | Unwrap360Error)
        if self.down_since is None:
            self.down_since, self.outages = time.monotonic(), self.outages + 1
            log.warning("Lost %s: %s. Reconnecting.", self._endpoint.name, masked(cause))
        elif needs_a_person and cause not in self._causes:
            log.warning("Still cannot open %s: %s.", self._endpoint.name, masked(cause))
        self._causes.add(cause)
        self._wait = _WAIT_AFTER_BAD_LOGIN if bad_login else self._wait

    def _received(self, container: av.container.InputContainer) -> Iterator[Received]:
        # These formats have no timestamps, and FFmpeg makes them up at 25 a second.
        timed = container.format.name not in ("mpjpeg", "mjpeg", "jpeg_pipe", "h264", "hevc")
        last_picture = time.monotonic()
        for packet in self._endpoint.packets(container):
            now, is_video = time.monotonic(), self._is_video.get(packet.stream_index)
            if self._stopping.is_set():
                return
            if not packet.size:
                continue
            if is_video or not self._wants_video:
                last_picture = now
            elif now - last_picture > 2 * self._endpoint.timeout:
                raise TimeoutError  # the sound goes on, and the picture has stopped
            if is_video is not None:
                ticks = packet.pts if packet.dts is None else packet.dts
                stamp = float(ticks * packet.time_base) if timed and ticks is not None else None
                yield Received(packet, is_video, stamp, now)
        raise EOFError

    def _pump(self, container: av.container.InputContainer) -> None:
        received, backlog = self._received(container), []
        for each in received:
            backlog.append(each)
            if each.arrived - backlog[0].arrived > _BACKLOG:
                break
        if backlog and self.down_since is not None:
            away = time.monotonic() - self.down_since
            log.info("%s is back after %.0f s.", self._endpoint.name, away)
        self.down_since, self._wait = None, _SHORTEST_WAIT
        self._causes.clear()

        for each, captured in in_real_time(backlog, received, float(self.connection.clip.rate)):
            self._deliver(
                Arrival(self.connection, each.packet, each.is_video, captured, each.arrived)
            )

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(0.5)  # enough to say goodbye to a camera that answers
