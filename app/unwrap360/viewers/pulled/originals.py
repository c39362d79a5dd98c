"""Pass a live camera's own packets on to browsers that unwrap them. Nothing is decoded for it."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from unwrap360.decoding.sound import SoundDecoder, at_most_stereo
from unwrap360.decoding.video import decode_alone
from unwrap360.errors import UnavailableError
from unwrap360.jobs.session import Session
from unwrap360.media import CodecParameters, Frame, Item, Sound, SoundTrack, VideoPacket
from unwrap360.media.streams import copy_of
from unwrap360.sinks.live.broadcast import Broadcast
from unwrap360.sinks.live.muxed import MuxedReader
from unwrap360.sinks.live.parts import Parts

_LARGEST_GOP = 32_000_000  # bytes
_MOST_READERS = 32
_MOST_WAITING = 1000  # packets and blocks of sound, past the GOP that a reader began with


def _coding(parameters: CodecParameters) -> object:
    return parameters.codec, parameters.layout.raster, parameters.stream.codec_context.extradata


class OriginalReader:
    """One browser's fragmented MP4. It ends rather than skips, and the browser then begins anew."""

    def __init__(self, gop: list[VideoPacket], tracks: list[SoundTrack]) -> None:
        self.has_ended, self.tracks, self.parameters = False, tracks, gop[0].parameters
        self._waiting: deque[VideoPacket | Sound] = deque(gop)
        self._most_waiting = len(gop) + _MOST_WAITING
        self._zero = gop[0].time - gop[0].delay
        broadcast, self._decoder = Broadcast(), SoundDecoder(quiet=True)
        self._muxed, self._parts = MuxedReader(broadcast, "mp4"), Parts(broadcast, tracks)

    def put(self, item: VideoPacket | Sound) -> None:
        """Takes an item on the capture's thread, where a file's sound can still be decoded."""
        self.has_ended |= len(self._waiting) > self._most_waiting
        if isinstance(item, VideoPacket) and item.packet.is_keyframe:
            self.has_ended |= _coding(item.parameters) != _coding(self.parameters)
        if self.has_ended:
            return
        if isinstance(item, VideoPacket):
            self._waiting.append(item)
        elif item.track < len(self.tracks):
            self._waiting.extend(self._decoder.blocks(item))

    def take(self) -> bytes:
        """Gives what has come since the last time, if anything has."""
        chunks = []
        while self._waiting:
            item = self._waiting.popleft()
            item = replace(item, time=item.time - self._zero)
            if isinstance(item, Sound):
                self._parts.write_sound(at_most_stereo(item))
            else:
                self._parts.write_picture(item, begins_part=False)
            chunks.append(self._muxed.take())
        return b"".join(chunks)

    def close(self) -> None:
        self._muxed.close()


class LiveOriginals:
    """A session's packets since the last key frame, so that a new reader can begin at once."""

    def __init__(self, session: Session) -> None:
        self._session, self._lock = session, threading.Lock()
        self._gop: list[VideoPacket] = []
        self._gop_bytes = 0
        self._readers: list[OriginalReader] = []
        session.capture.listeners.add(self._put)

    @property
    def key(self) -> VideoPacket | None:
        """The newest key frame, if its GOP is at hand."""
        return next(iter(self._gop), None)

    def _keep(self, picture: VideoPacket) -> None:
        if picture.packet.is_keyframe:
            self._gop, self._gop_bytes = [picture], 0
        elif self._gop and self._gop_bytes < _LARGEST_GOP:
            self._gop.append(picture)
            self._gop_bytes += picture.packet.size
        else:
            self._gop = []

    def _put(self, item: Item) -> None:
        if isinstance(item, Frame):
            return
        with self._lock:
            if isinstance(item, VideoPacket):
                self._keep(item)
            for reader in self._readers:
                try:
                    reader.put(item)
                except Exception:  # which must cost a recording nothing
                    reader.has_ended = True

    @contextmanager
    def reading(self, sound: bool) -> Iterator[OriginalReader]:
        heard = self._session.source.clip.sound_tracks[:1] if sound else []
        tracks = [SoundTrack(each.rate, min(2, each.channels)) for each in heard]
        with self._lock:
            if not self._gop:
                raise UnavailableError("The camera has sent no key frame of late.")
            if len(self._readers) >= _MOST_READERS:
                raise UnavailableError("Too many viewers. Close another one.")
            self._readers.append(reader := OriginalReader(self._gop, tracks))
        try:
            yield reader
        finally:
            with self._lock:
                self._readers.remove(reader)
            reader.close()

    def has_changed_size(self) -> bool:
        """Tells whether the camera has done so since the last frame that was decoded."""
        key, raster = self.key, self._session.newest.layout.raster
        sent = key.parameters.layout.raster if key else raster
        return (sent.width, sent.height) != (raster.width, raster.height)

    def recent_frame(self) -> Frame:
        """Gives a frame of the last seconds, for the cost of one key frame at most."""
        frame, key = self._session.newest, self.key
        if not self._session.is_stale(frame):
            return frame
        if key and not self.has_changed_size():
            image = decode_alone(key.parameters.stream, copy_of(key.packet))
            if image and image.format.name == frame.image.format.name:
                return replace(frame, image=image)
        return self._session.watch()
