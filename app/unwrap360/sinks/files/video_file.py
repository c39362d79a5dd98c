"""Encode a conversion into one ordinary file."""

from contextlib import suppress
from pathlib import Path

from unwrap360.errors import write_failure
from unwrap360.libraries import av
from unwrap360.media import Clip, Frame, Item, Sound
from unwrap360.sinks.encoding import Encoding, VideoEncoder, container_for
from unwrap360.sinks.sound import add_track

from .spherical import reserve_room, tag_file

_STALE_TAGS = {"major_brand", "minor_version", "compatible_brands", "encoder", "duration"}


class VideoFileSink:
    def __init__(self, path: Path, name: Path, encoding: Encoding, clip: Clip) -> None:
        """Writes to `path` what will be called `name`."""
        self._path, self._name, self._encoding, self._clip = path, name, encoding, clip
        format = container_for(name)
        # The index goes first, so that browsers play while they load.
        options = {"movflags": "+faststart"} if format in ("mp4", "mov") else {}
        self._container = av.open(f"file:{path}", "w", format, container_options=options)
        self._video: VideoEncoder | None = None
        self._early: list[Sound] = []
        self._to_tag = False

    def _begin(self, first: Frame) -> VideoEncoder:
        container = self._container
        tags = {key.lower(): value for key, value in self._clip.tags.items()}
        container.metadata.update({key: tags[key] for key in tags.keys() - _STALE_TAGS})
        self._to_tag = first.layout.spherical and reserve_room(container)
        video = VideoEncoder(container, self._encoding, self._clip, first, container.format.name)
        self._tracks = [add_track(container, track) for track in self._clip.sound_tracks]
        container.start_encoding()
        return video

    def write(self, item: Item) -> None:
        try:
            if isinstance(item, Frame):
                self._video = self._video or self._begin(item)
                while self._early:
                    self.write(self._early.pop(0))
                self._container.mux(list(self._video.encode(item)))
            elif self._video:
                self._container.mux(list(self._tracks[item.track].encode(item)))
            else:
                self._early.append(item)
        except av.FFmpegError as error:
            raise write_failure(self._name, error) from None

    def finish(self) -> None:
        try:
            if self._video:
                for writer in (*self._tracks, self._video):
                    self._container.mux(list(writer.drain()))
            self._container.close()
        except av.FFmpegError as error:
            raise write_failure(self._name, error) from None
        if self._to_tag:
            tag_file(self._path)

    def abandon(self) -> None:
        with suppress(av.FFmpegError, OSError):
            self._container.close()
