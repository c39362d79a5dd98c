"""Recordings with one stream or one file for each lens, joined side by side."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from unwrap360.errors import SourceError
from unwrap360.geometry.cube import is_strip
from unwrap360.geometry.raster import Raster
from unwrap360.libraries import av
from unwrap360.media import Clip, Frame, Item, Pending, VideoPacket, decoded, pixel_format
from unwrap360.media.images import joined

from .lens_names import lens_files, partner_of
from .video_file import Reading, VideoFile

log = logging.getLogger(__name__)

_SQUARISH = 1.42


def _planar(frame: Frame) -> av.VideoFrame:
    if pixel_format(frame.image.format.name):
        return frame.image
    return frame.image.reformat(format=frame.layout.format.name)


def _join(front: Frame, back: Frame) -> Frame:
    """Joins two lenses' frames.

    The front lens comes out on the left once the result is shown upright.
    """
    if front.pending or back.pending:
        is_key = all(each.pending and each.pending.is_key for each in (front, back))
        stand_in = _join(replace(front, pending=None), replace(back, pending=None))
        return replace(stand_in, pending=Pending(partial(_join_decoded, front, back), is_key))
    raster: Raster = front.layout.raster
    if (raster.width, raster.height, front.layout.format) != (
        back.layout.raster.width, back.layout.raster.height, back.layout.format
    ):  # fmt: skip
        raise SourceError(
            "The two lenses differ in size or format. Pair the files of one recording."
        )
    halves = [_planar(front), _planar(back)]
    if raster.flip_x:
        halves.reverse()
    across, down = front.layout.format.subsampling
    width, height = raster.width // across * across, raster.height // down * down
    if raster.transpose:
        both = replace(raster, width=width, height=2 * height)
    else:
        both = replace(raster, width=2 * width, height=height)
    frame = replace(front, layout=replace(front.layout, raster=both))
    if not raster.transpose and (width, height) == (raster.width, raster.height):
        return replace(frame, image=halves[0], right=halves[1])  # which saves a copy
    return replace(frame, image=joined(halves[0], halves[1], both))


def _join_decoded(front: Frame, back: Frame) -> Frame | None:
    lenses = decoded(front), decoded(back)
    return _join(lenses[0], lenses[1]) if lenses[0] and lenses[1] else None


def _paired(fronts: list[Frame], backs: list[Frame]) -> list[Frame]:
    return [
        _join(front, back)
        for front in fronts
        for back in backs
        if abs(front.time - back.time) < front.duration / 2
    ]


def _later_pairs(front: Clip, back: Clip) -> list[Frame]:
    return _paired(front.later_frames(), back.later_frames())


class LensPair:
    """A source that joins two lenses' videos.

    Timing and sound are the front lens's. The back lens gives its nearest frame.
    """

    def __init__(self, front: VideoFile, back: VideoFile) -> None:
        self._front, self._back = front, back
        front.clip.has_packets = False  # one lens's packets are only half of the picture
        later = partial(_later_pairs, front.clip, back.clip)
        self.name, self.clip = front.name, replace(front.clip, two_lenses=True, later_frames=later)
        try:
            self.first, self.picture_start = _join(front.first, back.first), front.picture_start
        except BaseException:
            self.close()
            raise

    def samples(self) -> list[Frame]:
        return [self.first, *_paired(self._front.samples()[1:], self._back.samples()[1:])]

    def __iter__(self) -> Iterator[Item]:
        backs = (item for item in self._back if isinstance(item, Frame))
        back, coming = next(backs), next(backs, None)
        frozen = 0
        for item in self._front:
            if isinstance(item, Frame):
                while coming and abs(coming.time - item.time) <= abs(back.time - item.time):
                    back, coming = coming, next(backs, None)
                frozen += not coming and item.time > back.time + 2 * back.duration
                item = _join(item, back)
            if not isinstance(item, VideoPacket):
                yield item
        if frozen:
            log.warning("The second lens ends early, and stands still for %d frames.", frozen)
        elif coming and next(backs, None):
            log.warning("The second lens runs longer than the first. Its last frames are left out.")

    def close(self) -> None:
        self._front.close()
        self._back.close()


def open_recording(
    path: Path | None, second: Path | None = None, reading: Reading | None = None
) -> VideoFile | LensPair:
    """Opens a video with all its lenses. `path` None is standard input."""
    reading = reading or Reading()
    front = VideoFile(path, reading)
    # The back lens has a frame for every moment, whichever the front one hops to.
    pace = reading.pace and reading.pace._replace(hops=False)
    silent = replace(reading, sound=False, packets=False, pace=pace)
    try:
        size, *others = front.video_sizes
        one_lens_each = 1 / _SQUARISH < size[0] / size[1] < _SQUARISH
        if second:
            earlier = reading.continues and lens_files(reading.continues)
            silent = replace(silent, continues=earlier[1] if earlier else None)
            return LensPair(front, VideoFile(second, silent))
        if (one_lens_each or is_strip(*size)) and others[:1] == [size]:
            if path is None:
                raise SourceError("A video with a stream for each lens cannot be piped. Name it.")
            return LensPair(front, VideoFile(path, silent, stream=1))
        if one_lens_each and path and (pair := partner_of(path)):
            front.close()
            return open_recording(*pair, reading)
        if others:
            log.warning("%s has several video streams. Only the largest is used.", front.name)
        return front
    except BaseException:
        front.close()
        raise
