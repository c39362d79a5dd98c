"""Recordings on disk, which play whenever they are cut off."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any

from unwrap360.errors import write_failure
from unwrap360.footage.notes import Note
from unwrap360.formats.mp4_boxes import BoxError, rename_to_hvc1
from unwrap360.libraries import av
from unwrap360.media import LIVE_TICK, Coded, wall_time
from unwrap360.paths.free_names import numbered
from unwrap360.sinks.encoding import container_for
from unwrap360.sinks.files.spherical import reserve_room, try_to_tag

from .durable import DiskWorker, DurableFile
from .parts import PROMPT_MUXING

log = logging.getLogger(__name__)

_FRAGMENT_MS = 190  # so that at five frames a second each is written at once
_LONGEST_HOLD = round(0.15 / LIVE_TICK)
_INSTANT = round(0.001 / LIVE_TICK)
# Fragments while it grows; an ordinary MP4 once it is closed.
_HYBRID = {"movflags": "hybrid_fragmented", "frag_duration": str(1000 * _FRAGMENT_MS)}
_CLUSTERS = {"cluster_time_limit": str(_FRAGMENT_MS)}
_OPTIONS = {"mp4": _HYBRID, "mov": _HYBRID, "matroska": _CLUSTERS, "webm": _CLUSTERS}


@contextmanager
def writing(target: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, av.FFmpegError) as error:
        raise write_failure(target, error) from None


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
    def __init__(
        self,
        file: DurableFile,
        worker: DiskWorker,
        first: Coded,
        sounds: list[av.AudioStream],
        note: Note,
    ) -> None:
        self.file, self._worker = file, worker
        format = container_for(file.path)
        options = _OPTIONS.get(format, {}) | PROMPT_MUXING
        self._container = container = av.open(file, "w", format, container_options=options)
        note = replace(note, start=wall_time(first), channels=sounds[0].channels if sounds else 0)
        began = datetime.fromtimestamp(wall_time(first), UTC)
        container.metadata.update(creation_time=began.isoformat(), comment=note.text)
        self._spherical = first.coding.layout.spherical and reserve_room(container)
        self._lengths = _Lengths() if format in ("mp4", "mov") else None
        video = container.add_stream_from_template(first.coding.stream, True, time_base=LIVE_TICK)
        self._streams: list[av.stream.Stream] = [video]
        for sound in sounds:
            tick = sound.codec_context.time_base
            self._streams.append(container.add_stream_from_template(sound, True, time_base=tick))
        # Told to write Apple's tag, FFmpeg would take the parameter sets out of the packets, and
        # a later change of them would be lost. So the tag is changed in what it has written.
        self._hevc = first.coding.codec == "hevc" and format in ("mp4", "mov")
        with writing(file.path):
            container.start_encoding()
        self._header_length: int | None = len(file.pending)

    def mux(self, track: int, packet: "av.Packet[Any]") -> None:
        packet.stream = self._streams[track]
        with writing(self.file.path):
            self._worker.raise_failures()
            self._container.mux(
                self._lengths.ready(packet) if self._lengths and track == 0 else packet
            )
            if len(self.file.pending) == self._header_length:
                return  # a header alone would be a file that does not play
            if self._header_length is not None:
                self._tag_index()
            self._header_length = None
            self.file.commit()

    def _tag_index(self) -> None:
        if self._spherical:
            try_to_tag(self.file.pending)
        if self._hevc:
            with suppress(BoxError):
                rename_to_hvc1(self.file.pending)

    def close(self) -> None:
        self._worker.submit(self._finish)

    def _finish(self) -> None:
        with writing(self.file.path):
            try:
                self._container.mux(self._lengths.rest() if self._lengths else [])
                self._container.close()
                self._tag_index()
            finally:
                self.file.finish()


class SingleFile:
    splits = False

    def __init__(self, path: Path, overwrite: bool, note: Note) -> None:
        self.format = container_for(path)
        self._path, self._overwrite, self._note = path, overwrite, note
        self._worker = DiskWorker()
        self._file: DurableFile | None = None
        self._later_names = islice(numbered(path, "_{:02}"), 1, None)

    @property
    def current(self) -> Path:
        return self._file.path if self._file else self._path

    def wants_cut(self, length: Fraction, gap: Fraction) -> bool:
        return False

    def open(self, first: Coded, sounds: list[av.AudioStream]) -> FileWriter:
        if self._file is None:
            self._file = DurableFile([self._path], self._overwrite, self._worker)
        else:
            names = (each for each in self._later_names if not each.exists())
            self._file = DurableFile(names, False, self._worker)
            log.warning("The camera has changed its format. Going on in %s.", self.current)
        return FileWriter(self._file, self._worker, first, sounds, self._note)

    def close(self) -> None:
        with writing(self.current):
            self._worker.finish()
