"""The files of one take, as one video. Each begins where the pictures of the last have ended."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import islice, zip_longest
from pathlib import Path
from typing import NamedTuple

from unwrap360.errors import SourceError
from unwrap360.formats.video_tags import creation_time
from unwrap360.libraries import av
from unwrap360.media import LIVE_TICK, Frame, Item, Sound, SoundTrack
from unwrap360.media.gopro import tags_by_gps
from unwrap360.sources.reading.opening import UNTIMED, frame_rate, open_container, video_streams

from .lens_names import Lenses
from .lens_pairs import LensPair, open_recording
from .sound_tracks import sound_tracks
from .splice import Splice, whole_from_start
from .video_file import Reading, VideoFile

_SAME_SHAPE = 0.02  # by which the ratios of width to height may differ
_FIRST_PACKETS = 3
_READ_ON = 1.0  # seconds past the wanted end, since a file's pictures may begin after its sound


class _Outline(NamedTuple):
    """What a file's header says."""

    files: Lenses
    size: tuple[int, int]
    pictures: int
    """For each moment: two where each lens has a stream or a file."""
    leads: bool
    """Some pictures are shown before its first key frame, and need the file before."""
    length: float
    step: float
    time_base: Fraction | None
    tracks: list[SoundTrack]
    tags: dict[str, str]


def _length(path: Path, step: float) -> float:
    """Gives the length of the pictures.

    Only MP4 says it: other headers tell of the longest stream, or guess.
    """
    count, times = 0, []
    with open_container(path) as container, suppress(av.FFmpegError):
        video = video_streams(str(path), container)[0]
        if container.format.name.startswith("mov") and video.duration and video.time_base:
            return float(video.duration * video.time_base)
        timed = container.format.name not in UNTIMED
        for packet in container.demux(video):
            count += bool(packet.size)
            times += [packet.pts * packet.time_base] if timed and packet.pts is not None else []
    return float(max(times) - min(times)) + step if len(times) == count > 0 else count * step


def _leads(container: av.container.InputContainer, video: av.VideoStream) -> bool:
    with suppress(av.FFmpegError):
        first = islice(container.demux(video), _FIRST_PACKETS)
        timestamps = [packet.pts for packet in first if packet.pts is not None]
        return bool(timestamps) and min(timestamps) < timestamps[0]
    return False


def _outline(files: Lenses, reading: Reading) -> _Outline:
    name = str(files.front)
    with open_container(files.front) as container:
        videos = video_streams(name, container)
        video, sizes = videos[0], [(each.width, each.height) for each in videos]
        rate = (container.format.name in UNTIMED and reading.rate) or frame_rate(video)
        step, length = 1 / float(rate), (container.duration or 0) / av.time_base
        if reading.start:  # else it serves only the progress bar, and need not be exact
            length = _length(files.front, step)
        found = sound_tracks(container, name, None, None) if reading.sound else []
        tracks = [track._replace(stream=None, copyable=False) for track in found]
        pictures = sizes.count(sizes[0]) + bool(files.back)
        tags = container.metadata | tags_by_gps(container, files.front)
        leads, tick = _leads(container, video), video.time_base
        return _Outline(files, sizes[0], pictures, leads, length, step, tick, tracks, tags)


def _check_alike(first: _Outline, other: _Outline) -> None:
    if first.pictures != other.pictures:
        lone = min(first, other, key=lambda each: each.pictures).files.front
        raise SourceError(
            f"{lone} has one lens, and the other files have two. Put its partner beside it, "
            "or leave it out."
        )
    (width, height), (other_width, other_height) = first.size, other.size
    if abs(width * other_height - height * other_width) > _SAME_SHAPE * width * other_height:
        raise SourceError(
            f"{other.files.front} is {other_width}x{other_height} and {first.files.front} is "
            f"{width}x{height}, so they are not of one take. Convert them into a folder, with -o "
            "ending in /."
        )


def _widest(tracks: tuple[SoundTrack | None, ...]) -> SoundTrack:
    known = [track for track in tracks if track]
    return max(known, key=lambda each: each.channels)._replace(rate=max(t.rate for t in known))


class Chapters:
    """A source that plays the files of one take, one after another."""

    def __init__(self, files: list[Lenses], reading: Reading) -> None:
        """Every file is looked at first, so that a bad one stops the job before it has begun."""
        outlines = [_outline(each, reading) for each in files]
        for other in outlines[1:]:
            _check_alike(outlines[0], other)
        self._outlines = outlines
        self._reading = replace(reading, to_copy=False, packets=False, is_sampled=False)
        self._end = reading.duration or math.inf
        self._first_number, start = 0, reading.start
        for outline in outlines[:-1]:
            if start < max(outline.length - 0.99 * outline.step, outline.step):  # its last frame
                break
            self._first_number, start = self._first_number + 1, max(0, start - outline.length)
        self._skipped = start
        self._opening = self._open(self._first_number, start, Fraction(0))
        self._present: VideoFile | LensPair | None = None
        self.name, self.first, own = self._opening.name, self._opening.first, self._opening.clip
        tracks = [*map(_widest, zip_longest(*(each.tracks for each in outlines)))]
        for number, track in enumerate(own.sound_tracks):  # for its labels
            tracks[number] = tracks[number]._replace(stream=track.stream, ambisonic=track.ambisonic)
        length = min(self._end, sum(each.length for each in outlines) - reading.start)
        one_tick = len({each.time_base for each in outlines}) == 1
        self.clip = replace(
            own,
            time_base=own.time_base if one_tick else LIVE_TICK,
            duration=length if length > 0 else None,
            sound_tracks=tracks,
            tags=outlines[0].tags,
        )

    def _open(self, number: int, start: float, done: Fraction) -> VideoFile | LensPair:
        duration = self._end - done + _READ_ON if self._reading.duration else None
        reading = replace(self._reading, start=start, duration=duration)
        outline = self._outlines[number]
        open = partial(open_recording, *outline.files)
        if not number:
            return open(reading)
        earlier = self._outlines[number - 1].files.front
        if outline.leads:
            return open(replace(reading, continues=earlier))
        return whole_from_start(open, reading, lambda: earlier)

    def samples(self) -> list[Frame]:
        """Gives samples of the first file, so that the camera is the one it would get alone."""
        return self._opening.samples()

    def _counts_on(self, number: int) -> bool:
        """Tells whether a chapter's time counts on from the one before.

        A chapter may have no time of its own, or that at which the whole take began.
        """
        *earlier, own = (creation_time(each.tags) for each in self._outlines[: number + 1])
        return bool(earlier) and own in (None, next(filter(None, earlier[::-1]), None))

    def _opened_at(self) -> float | None:
        """Tells when the result's time zero was taken."""
        last = self._first_number
        first = max(number for number in range(last + 1) if not self._counts_on(number))
        created = creation_time(self._outlines[first].tags)
        passed = sum(each.length for each in self._outlines[first:last]) + self._skipped
        return created.timestamp() + passed if created else None

    def _dated(
        self, video: VideoFile | LensPair, number: int, zero: float | None
    ) -> Iterator[Item]:
        """Gives a chapter's frames their capture times.

        `zero` is when the file's time zero was taken, if it counts on.
        """
        zero = zero if self._counts_on(number) else None
        for item in video:
            if isinstance(item, Frame) and zero is not None:
                item = replace(item, taken=zero + float(item.time))
            yield item

    def _spliced(self, splice: Splice) -> Iterator[Item]:
        items = self._dated(self._opening, self._first_number, self._opened_at())
        yield from splice.play(items, lambda first: first.time)
        for number in range(self._first_number + 1, len(self._outlines)):
            if splice.end >= self._end:
                break
            if self._present:
                self._present.close()
            self._present = video = self._open(number, 0, splice.end)
            last, zero = splice.last, None
            if last and last.taken is not None:
                zero = last.taken + float(last.duration - video.first.time)
            yield from splice.play(self._dated(video, number, zero), lambda _: splice.end)
        yield from splice.rest(self._end)

    def __iter__(self) -> Iterator[Item]:
        for item in self._spliced(Splice(mend_sound=True)):
            is_extra = isinstance(item, Sound) and item.track >= len(self.clip.sound_tracks)
            if item.time < self._end and not is_extra:
                yield item

    def close(self) -> None:
        for video in filter(None, (self._opening, self._present)):
            video.close()
