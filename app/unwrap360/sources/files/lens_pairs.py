"""Recordings with one stream or one file for each lens, joined side by side."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from unwrap360.errors import SourceError
from unwrap360.geometry.raster import Raster
from unwrap360.libraries import av
from unwrap360.media import Coded, Frame, Item, Source, copy_colour_tags, pixel_format, planes
from unwrap360.sources.naming import partner_of

from .video_file import Reading, VideoFile

log = logging.getLogger(__name__)


def _planar(frame: Frame) -> av.VideoFrame:
    if pixel_format(frame.image.format.name):
        return frame.image
    return frame.image.reformat(format=frame.layout.format.name)


def _join(front: Frame, back: Frame) -> Frame:
    """The front lens comes out on the left once the result is shown upright."""
    raster: Raster = front.layout.raster
    if (raster.width, raster.height, front.layout.format) != (
        back.layout.raster.width, back.layout.raster.height, back.layout.format
    ):  # fmt: skip
        raise SourceError(
            "The two lenses differ in size or format. Pair the files of one recording."
        )
    halves = [_planar(front), _planar(back)][:: -1 if raster.flip_x else 1]
    across, down = front.layout.format.subsampling
    width, height = raster.width // across * across, raster.height // down * down
    axis = 0 if raster.transpose else 1
    joined = replace(raster, width=width * (1 + axis), height=height * (2 - axis))
    image = av.VideoFrame(joined.width, joined.height, halves[0].format.name)
    for whole, *parts in zip(planes(image), *map(planes, halves), strict=True):
        for half, part in zip(np.split(whole, 2, axis), parts, strict=True):
            half[:] = part[: half.shape[0], : half.shape[1]]
    copy_colour_tags(front.image, image)
    return replace(front, image=image, layout=replace(front.layout, raster=joined))


class LensPair:
    """Timing and sound are the front lens's. The back lens gives its nearest frame."""

    def __init__(self, front: VideoFile, back: VideoFile) -> None:
        self._front, self._back = front, back
        front.clip.coded = False  # one lens's packets are only half of the picture
        self.name, self.clip = front.name, replace(front.clip, two_lenses=True)
        self.first = _join(front.first, back.first)

    def samples(self) -> list[Frame]:
        backs = self._back.samples()
        pairs = [
            _join(front, back)
            for front in self._front.samples()[1:]
            for back in backs[1:]
            if abs(front.time - back.time) < front.duration / 2
        ]
        return [self.first, *pairs]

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
            if not isinstance(item, Coded):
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
) -> Source:
    """A video with all its lenses. `path` None is standard input."""
    reading = reading or Reading()
    front, silent = VideoFile(path, reading), replace(reading, sound=False, coded=False)
    try:
        size, *others = front.video_sizes
        one_lens_each = 0.7 < size[0] / size[1] < 1.4
        if second:
            return LensPair(front, VideoFile(second, silent))
        if one_lens_each and others[:1] == [size]:
            if path is None:
                raise SourceError("A video with a stream for each lens cannot be piped. Name it.")
            return LensPair(front, VideoFile(path, silent, stream=1))
        if one_lens_each and path and (pair := partner_of(path)):
            log.info("Joining the two lenses in %s and %s.", pair[0].name, pair[1].name)
            front.close()
            return open_recording(*pair, reading)
        if others:
            log.warning("%s has several video streams. Only the largest is used.", front.name)
        return front
    except BaseException:
        front.close()
        raise
