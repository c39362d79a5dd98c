"""Recordings on disk, which play whenever they are cut off."""

from collections import deque
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from unwrap360.footage.notes import Note
from unwrap360.formats.mp4_boxes import BoxError, rename_to_hvc1
from unwrap360.geometry.raster import SphereTags
from unwrap360.libraries import av
from unwrap360.machine.worker import Worker
from unwrap360.media import LIVE_TICK, VideoPacket
from unwrap360.sinks.encoding import container_for
from unwrap360.sinks.files.spherical import reserve_room, try_to_tag

from .durable import DurableFile
from .parts import PROMPT_MUXING

_FRAGMENT_MS = 190  # so that at five frames a second each is written at once
_LONGEST_HOLD = round(0.15 / LIVE_TICK)
_INSTANT = round(0.001 / LIVE_TICK)
# Fragments while it grows; an ordinary MP4 once it is closed.
_HYBRID = {"movflags": "hybrid_fragmented", "frag_duration": str(1000 * _FRAGMENT_MS)}
_CLUSTERS = {"cluster_time_limit": str(_FRAGMENT_MS)}
_COMMITS_TO_BE_OUT = 3  # a picture waits for the next, for its sound, and for its fragment's end
_OPTIONS = {"mp4": _HYBRID, "mov": _HYBRID, "matroska": _CLUSTERS, "webm": _CLUSTERS}


class _Lengths:
    """An MP4 fragment goes on exactly where the lengths of the last one ended.

    So each picture waits for the next, which tells its length. A slow one cannot wait. It ends as
    soon as it is shown, and the next is decoded from then on, long before its own showing.
    """

    def __init__(self) -> None:
        self._held: av.Packet[Any] | None = None
        self._last: int | None = None

    def ready(self, packet: "av.Packet[Any]") -> list["av.Packet[Any]"]:
        decoded, last, held = packet.dts or 0, self._last, self._held
        step = (packet.duration or 0) if last is None else decoded - last
        self._last, self._held = decoded, None
        if held:
            held.duration = decoded - (held.dts or 0)
        elif last is not None:
            packet.dts = min(decoded, last + _INSTANT)
        ready = [held] if held else []
        waited = decoded - (packet.dts or 0)
        if step > _LONGEST_HOLD:
            packet.duration = waited + _INSTANT
            return [*ready, packet]
        self._held, packet.duration = packet, waited + min(packet.duration or step, step)
        return ready

    def rest(self) -> list["av.Packet[Any]"]:
        return [self._held] if self._held else []


class FileWriter:
    """A muxer of one part into a durable file."""

    def __init__(
        self,
        file: DurableFile,
        worker: Worker,
        first: VideoPacket,
        sounds: list[av.AudioStream],
        note: Note,
    ) -> None:
        self.file, self._worker = file, worker
        self.finished = False
        self.start = self.end = float(first.time)
        """Of its pictures, in the recording's time."""
        self._zero = first.time - first.delay
        self.failure: OSError | av.FFmpegError | None = None
        """Of finishing it."""
        self._unsafe: deque[int] = deque()
        """For each picture that may not be synced yet, the file's commits when it came."""
        self._early_sound: list[av.Packet[Any]] | None = []
        """The muxer makes its first packet the file's time zero, so that must be a picture."""
        format = container_for(file.path)
        options = _OPTIONS.get(format, {}) | PROMPT_MUXING
        self._container = container = av.open(file, "w", format, container_options=options)
        note = replace(note, channels=sounds[0].channels if sounds else 0)
        began = datetime.fromtimestamp(note.start or 0, UTC)
        container.metadata.update(creation_time=began.isoformat(), comment=note.text)
        layout = first.parameters.layout
        is_whole_sphere = layout.spherical and layout.raster.sphere == SphereTags()
        self._spherical = is_whole_sphere and reserve_room(container)
        self._lengths = _Lengths() if format in ("mp4", "mov") else None
        video = container.add_stream_from_template(
            first.parameters.stream, True, time_base=LIVE_TICK
        )
        self._streams: list[av.stream.Stream] = [video]
        for sound in sounds:
            tick = sound.codec_context.time_base
            self._streams.append(container.add_stream_from_template(sound, True, time_base=tick))
        # Told to write Apple's tag, FFmpeg would take the parameter sets out of the packets, and
        # a later change of them would be lost. So the tag is changed in what it has written.
        self._hevc = first.parameters.codec == "hevc" and format in ("mp4", "mov")
        container.start_encoding()
        self._header_length: int | None = len(file.pending)

    @property
    def lost(self) -> int:
        """The most pictures that it may have lost, once it is finished."""
        return len(self._unsafe) if self.failure else 0

    def mux(self, track: int, packet: "av.Packet[Any]") -> None:
        packet.stream = self._streams[track]
        if track == 0:
            ticks = (packet.pts or 0) + (packet.duration or 0)
            self.end = max(self.end, float(self._zero + ticks * LIVE_TICK))
            self._unsafe.append(self.file.commits)
            while self._unsafe[0] + _COMMITS_TO_BE_OUT <= self.file.synced_commits:
                self._unsafe.popleft()
        self._worker.raise_failure()
        if track == 0:
            self._mux_pictures(self._lengths.ready(packet) if self._lengths else [packet])
        elif self._early_sound is not None:
            self._early_sound.append(packet)
        else:
            self._container.mux(packet)
        if len(self.file.pending) == self._header_length:
            return  # a header alone would be a file that does not play
        if self._header_length is not None:
            self._tag_index()
        self._header_length = None
        self.file.commit()

    def _mux_pictures(self, packets: list["av.Packet[Any]"]) -> None:
        self._container.mux(packets)
        if packets and self._early_sound is not None:
            early, self._early_sound = self._early_sound, None
            self._container.mux(early)

    def _tag_index(self) -> None:
        if self._spherical:
            try_to_tag(self.file.pending)
        if self._hevc:
            with suppress(BoxError):
                rename_to_hvc1(self.file.pending)

    def close(self) -> None:
        self._worker.submit(self._finish)

    def _finish(self) -> None:
        try:
            try:
                self._mux_pictures(self._lengths.rest() if self._lengths else [])
                self._container.close()
                if not self.file.failure:
                    self._tag_index()
            finally:
                self.file.finish()
        except (OSError, av.FFmpegError) as error:
            self.failure = error
        self.finished = True
