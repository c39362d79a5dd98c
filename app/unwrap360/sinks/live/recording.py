"""The sink of a live recording or stream: it encodes frames, or takes pictures as they came."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction

from unwrap360.machine import Machine
from unwrap360.media import Clip, Frame, Item, Sound, VideoPacket
from unwrap360.sinks.encoding import Encoding, Use, check_holds

from .cuts import Cuts
from .encoder import LiveEncoder
from .forecast import Meter
from .load import Load
from .parts import Destination
from .store import Store

_KEY_FRAME_SLACK = Fraction(1, 50)  # a camera's key frame that is this early still ends a segment


class RecordingSink:
    """The sink of a live output, from the encoder to the store."""

    def __init__(
        self,
        destination: Destination,
        encoding: Encoding,
        clip: Clip,
        use: Use,
        machine: Machine,
        on_item: Callable[[Item], None] = lambda _: None,
    ) -> None:
        """`on_item` is shown each, with its time in the recording."""
        self.destination, self._on_item = destination, on_item
        self._format, self._encoding, self._clip = destination.format, encoding, clip
        self._use, self._clock = use, machine.clock
        self._cuts, self._tracks = Cuts(destination), len(clip.sound_tracks)
        self.store = Store(destination, clip.sound_tracks, machine)
        self.meter = Meter(self.store.sound_bit_rate)
        self._encoder: LiveEncoder | None = None
        self._load = Load()
        self._early: list[Sound] = []
        self._zero: Fraction | None = None
        self._last_tick = -1
        self.wants_key = False
        """Makes the next frame a key frame."""

    def write(self, item: Item) -> None:
        if self._zero is None and isinstance(item, Sound):
            self._early.append(item)
            return
        if self._zero is None:
            self._zero = item.time - item.delay if isinstance(item, VideoPacket) else item.time
        item = replace(item, time=item.time - self._zero)
        self._on_item(item)
        if isinstance(item, Sound):
            self._store_sound(item)
        elif isinstance(item, Frame):
            self._encode(replace(item, captured=self._captured(item)))
        else:
            check_holds(self._format, item.parameters.codec)
            self._cuts.announce(item.time - item.delay, _KEY_FRAME_SLACK)
            self._store([replace(item, captured=self._captured(item))])
        early, self._early = self._early, []
        for sound in early:
            self.write(sound)

    def _captured(self, picture: Frame | VideoPacket) -> float:
        known = picture.arrived if picture.captured is None else picture.captured
        return self._clock.steady() if known is None else known

    def _store_sound(self, sound: Sound) -> None:
        if sound.track == self._tracks:  # a new track needs a new file
            self._tracks += 1
            self._cuts.ask()
        self.store.put(sound)

    def _encode(self, frame: Frame) -> None:
        if not self._encoder:
            self._encoder = LiveEncoder(self._encoding, self._clip, frame, self._format, self._use)
        self._last_tick = max(self._last_tick + 1, round(frame.time / self._encoder.tick))
        frame = replace(frame, time=self._last_tick * self._encoder.tick)
        key, self.wants_key = self._cuts.announce(frame.time) or self.wants_key, False
        if frame.arrived is not None:
            self._load.note(frame.arrived, self._clock.steady())
        self._store(self._encoder.encode(frame, key, self._load.is_high))

    def _store(self, pictures: Iterable[VideoPacket]) -> None:
        for picture in pictures:
            self.meter.count(float(picture.time), picture.packet.size, picture.packet.is_keyframe)
            self.store.put(picture, self._cuts.begins_part(picture))

    def finish(self) -> None:
        if self._encoder:
            self._store(self._encoder.drain())
        self.store.finish()

    def abandon(self) -> None:
        self.store.abandon()
