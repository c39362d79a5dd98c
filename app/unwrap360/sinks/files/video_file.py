"""Encode a conversion into one ordinary file."""

import logging
from contextlib import suppress
from pathlib import Path

from unwrap360.errors import write_failure
from unwrap360.libraries import av
from unwrap360.media import Clip, Frame, Item, Sound
from unwrap360.media.gopro import Locator
from unwrap360.sinks.encoding import Encoding, VideoEncoder, container_for
from unwrap360.sinks.sound import add_track

from .spherical import reserve_room, tag_file
from .tags import kept_tags, needs_keys, starting_at, taken_at

log = logging.getLogger(__name__)


class VideoFileSink:
    """A sink that encodes a conversion into one file."""

    def __init__(self, path: Path, name: Path, encoding: Encoding, clip: Clip) -> None:
        """Writes to `path` what will be called `name`."""
        self._path, self._name, self._encoding, self._clip = path, name, encoding, clip
        format = container_for(name)
        tags = kept_tags(clip.tags)
        # The index goes first, so that browsers play while they load.
        flags = "+faststart+use_metadata_tags" if needs_keys(tags) else "+faststart"
        options = {"movflags": flags} if format in ("mp4", "mov") else {}
        self._container = av.open(f"file:{path}", "w", format, container_options=options)
        self._tags = tags
        self._ambisonics: list[bytes] = []
        self._video: VideoEncoder | None = None
        self._early: list[Sound] = []
        self._to_tag = False

    def _own_tags(self, first: Frame) -> dict[str, str]:
        began = None if first.taken is None else first.taken - float(first.time)
        location = Locator(self._clip)(first) if self._clip.has_gps_track else None
        return taken_at(starting_at(self._tags, began), location)

    def _begin(self, first: Frame) -> VideoEncoder:
        container = self._container
        container.metadata.update(self._own_tags(first))
        self._to_tag = first.layout.spherical and reserve_room(container)
        if self._to_tag and first.layout.unturned:
            self._ambisonics = [track.ambisonic for track in self._clip.sound_tracks]
        elif any(track.ambisonic for track in self._clip.sound_tracks):
            log.warning(
                "%s keeps the ambisonic sound's channels, but is not tagged as ambisonic. Its "
                "directions stay true only in an MP4 or MOV sphere that is not turned, levelled "
                "or stabilised.",
                self._name,
            )
        video = VideoEncoder(container, self._encoding, self._clip, first, container.format.name)
        video.mention_width()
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
            elif not isinstance(item, Sound):
                return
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
            tag_file(self._path, self._ambisonics)

    def abandon(self) -> None:
        with suppress(av.FFmpegError, OSError):
            self._container.close()
