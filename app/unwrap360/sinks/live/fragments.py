"""Recordings on disk, which play whenever they are cut off."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path
from typing import Any

from unwrap360.errors import write_failure
from unwrap360.libraries import av
from unwrap360.media import Frame
from unwrap360.sinks.encoding import container_for, tag_for_apple
from unwrap360.sinks.files.spherical import reserve_room, try_to_tag

from .durable import DiskWorker, DurableFile
from .recording import Muxer

_FRAGMENT_MS = 250
# Fragments while it grows; an ordinary MP4 once it is closed.
_HYBRID = {"movflags": "hybrid_fragmented", "frag_duration": str(1000 * _FRAGMENT_MS)}
_CLUSTERS = {"cluster_time_limit": str(_FRAGMENT_MS)}
_OPTIONS = {"mp4": _HYBRID, "mov": _HYBRID, "matroska": _CLUSTERS, "webm": _CLUSTERS}


def wall_time(frame: Frame) -> datetime:
    if frame.taken is not None:
        return datetime.fromtimestamp(frame.taken, UTC)
    age = 0 if frame.arrived is None else time.monotonic() - frame.arrived
    return datetime.fromtimestamp(time.time() - age, UTC)


@contextmanager
def writing(target: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, av.FFmpegError) as error:
        raise write_failure(target, error) from None


class FileOutput:
    def __init__(
        self,
        names: Iterable[Path],
        overwrite: bool,
        worker: DiskWorker,
        streams: list[av.stream.Stream],
        first: Frame,
        comment: str = "",
    ) -> None:
        self.file, self._worker = DurableFile(names, overwrite, worker), worker
        format = container_for(self.file.path)
        container = av.open(self.file, "w", format, container_options=_OPTIONS.get(format))
        container.metadata["creation_time"] = wall_time(first).isoformat()
        container.metadata.update({"comment": comment} if comment else {})
        self._spherical = first.layout.spherical and reserve_room(container)
        self._muxer = Muxer(container, streams)
        tag_for_apple(container.streams[0])
        with writing(self.file.path):
            container.start_encoding()
        self._header_length: int | None = len(self.file.pending)

    def mux(self, packet: "av.Packet[Any]") -> None:
        with writing(self.file.path):
            self._worker.raise_failures()
            self._muxer.mux(packet)
            if len(self.file.pending) == self._header_length:
                return  # a header alone would be a file that does not play
            if self._header_length is not None and self._spherical:
                try_to_tag(self.file.pending)
            self._header_length = None
            self.file.commit()

    def close(self) -> None:
        self._worker.submit(self._finish)

    def _finish(self) -> None:
        with writing(self.file.path):
            try:
                self._muxer.container.close()
                if self._spherical:
                    try_to_tag(self.file.pending)
            finally:
                self.file.finish()


class SingleFile:
    def __init__(self, path: Path, overwrite: bool) -> None:
        self.format = container_for(path)
        self.current = path
        self._overwrite, self._worker = overwrite, DiskWorker()

    def wants_cut(self, length: Fraction, gap: Fraction) -> bool:
        return False

    def open(self, streams: list[av.stream.Stream], first: Frame) -> FileOutput:
        return FileOutput([self.current], self._overwrite, self._worker, streams, first)

    def close(self) -> None:
        with writing(self.current):
            self._worker.finish()
