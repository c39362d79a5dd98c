"""Files played one after another, with their frames and their sound on one timeline."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TypeVar, cast

from unwrap360.decoding.sound import SoundDecoder
from unwrap360.errors import SourceError
from unwrap360.libraries import av
from unwrap360.media import Frame, Item, Sound

from .lens_pairs import LensPair
from .video_file import Reading, VideoFile

Time = Fraction | float
Video = TypeVar("Video", bound=VideoFile | LensPair)

_LATE_FRAMES = 0.99  # frames after its due time, from which a first frame is not the first
_UNHEARD = Fraction(5, 1000)  # seconds by which files may disagree about a sample's time
_ROUNDING = Fraction(1, 1000)  # Matroska counts in milliseconds
_OUT_OF_STEP = Fraction(45, 1000)


def whole_from_start(
    open: Callable[[Reading], Video], reading: Reading, earlier: Callable[[], Path | None]
) -> Video:
    """Opens a file so that none of its first pictures is missing.

    A file's first pictures may refer to the last of the `earlier` one: in open GOPs, or from a
    camera that refreshes a strip of each. They come out only after those have been decoded.
    """
    with suppress(SourceError):
        video = open(reading)
        due = 0 if reading.start else video.picture_start
        if video.first.time - due < _LATE_FRAMES * video.first.duration:
            return video
        video.close()
    return open(replace(reading, continues=earlier()))


def _block(sound: Sound) -> av.AudioFrame:
    return cast(av.AudioFrame, sound.data)


def _end(sound: Sound) -> Fraction:
    return sound.time + Fraction(_block(sound).samples, _block(sound).sample_rate)


def _within(sounds: Iterable[Sound], start: Time, end: Time) -> Iterator[Sound]:
    """Gives the sounds between two times, cut to the sample."""
    for sound in sounds:
        if start <= sound.time and _end(sound) <= end:
            yield sound
            continue
        block = _block(sound)
        first, last = (
            round((min(max(time, sound.time), _end(sound)) - sound.time) * block.sample_rate)
            for time in (start, end)
        )
        if first < last:
            samples, block.pts = av.AudioFifo(), None
            samples.write(block)
            if first:
                samples.read(first)
            part = cast(av.AudioFrame, samples.read(last - first))
            yield Sound(sound.track, part, sound.time + Fraction(first, block.sample_rate))


class Splice:
    """A joiner of files onto one timeline.

    Sound is decoded, and held until the pictures have passed it, so that a joint can cut it.
    """

    def __init__(self, mend_sound: bool = False) -> None:
        """`mend_sound` is for files that may each have been encoded alone."""
        self.last: Frame | None = None
        self.step = Fraction(0)
        """From the frame before the last to the last."""
        self._mends = mend_sound
        self._decoders: dict[int, SoundDecoder] = defaultdict(SoundDecoder)
        self._held: dict[int, deque[Sound]] = defaultdict(deque)
        self._heard_until: dict[int, Fraction] = {}
        # By track, where the present file's sound begins to count, and where it says that it ends.
        self._from: dict[int, Fraction] = {}
        self._until: dict[int, Fraction] = {}

    @property
    def end(self) -> Fraction:
        """The end of the last frame."""
        return self.last.time + self.last.duration if self.last else Fraction(0)

    def _decoded(self, sound: Sound) -> Iterator[Sound]:
        if isinstance(sound.data, av.AudioFrame):
            yield sound
            return
        time, packet = sound.time, sound.data
        is_first, length = sound.track not in self._decoders, Fraction(0)
        if self._mends:
            if packet.duration:
                length = packet.duration * packet.time_base
                self._until[sound.track] = time + length
            stream, packet = packet.stream, av.Packet(bytes(packet))  # so that no lead-in is hidden
            packet.stream = stream
        blocks = self._decoders[sound.track].decode(packet)
        lengths = [Fraction(each.samples, each.sample_rate) for each in blocks]
        runs_on_at = self._heard_until.get(sound.track, time)
        if is_first and length > sum(lengths):  # Opus's decoder hides it all the same
            time += length - sum(lengths)
        elif not is_first and abs(runs_on_at - time) <= _ROUNDING:
            time = runs_on_at  # else each joint would lose a little
        for block, length in zip(blocks, lengths, strict=True):
            yield Sound(sound.track, block, time)
            time += length

    def _mend(self, first: Sound, joint: Fraction) -> Fraction:
        """Gives the time from which a file's sound counts.

        A camera's sound runs on from file to file, a little before or behind the pictures. But an
        encoder that began anew has added a lead-in to this file, and padding to the last. Those
        overlap, and are cut off where the pictures meet.
        """
        end = self._heard_until.get(first.track, first.time)
        leads = first.time < joint - _UNHEARD
        if not (self._mends and end - first.time > (_UNHEARD if leads else _OUT_OF_STEP)):
            return Fraction(0)
        cut = min(max(joint, first.time), end)
        self._held[first.track] = deque(_within(self._held[first.track], 0, cut))
        del self._decoders[first.track]
        return cut

    def _hold(self, sound: Sound, joint: Fraction) -> None:
        if sound.track not in self._from:
            self._from[sound.track] = self._mend(sound, joint)
        for block in self._decoded(sound):
            self._held[sound.track] += _within([block], self._from[sound.track], float("inf"))
            self._heard_until[sound.track] = _end(block)

    def _passed(self, time: Fraction) -> Iterator[Sound]:
        for held in self._held.values():
            while held and _end(held[0]) <= time:
                yield held.popleft()

    def play(self, items: Iterable[Item], place: Callable[[Frame], Fraction]) -> Iterator[Item]:
        """Plays one file. `place` gives the time in the result of its first frame."""
        shift = joint = None
        sounds: list[Sound] = []  # with the file's own times, until `shift` is known
        self._from, self._until = {}, {}
        for item in items:
            if isinstance(item, Sound):
                sounds.append(item)
            elif isinstance(item, Frame):
                if shift is None:
                    joint = place(item)
                    shift, self.step = joint - item.time, self.step or item.duration
                elif self.last:
                    self.step = item.time + shift - self.last.time
                self.last = replace(item, time=item.time + shift)
                yield self.last
            if shift is not None and joint is not None and self.last:
                for sound in sounds:
                    self._hold(replace(sound, time=sound.time + shift), joint)
                sounds.clear()
                yield from self._passed(self.last.time + self.step)

    def cut_sound(self, time: Time) -> None:
        for track, held in self._held.items():
            self._held[track] = deque(_within(held, 0, time))

    def rest(self, until: Time) -> Iterator[Sound]:
        for track, held in self._held.items():
            yield from _within(held, 0, min(until, self._until.get(track, until)))
