"""Stills as the frames of a video, in the order in which they were taken."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from unwrap360.errors import SourceError, UsageError
from unwrap360.media import Clip, Frame, Item, Still

from .capture_order import in_capture_order
from .folders import stills_in
from .lens_names import Lenses, shots_of
from .still_source import as_frame
from .stills import read_pair
from .video_file import Reading

log = logging.getLogger(__name__)

_USUAL_RATE = 25
_SAMPLES = 5


def ordered_shots(paths: list[Path], second: Path | None, order: str | None) -> list[Lenses]:
    """Puts stills in order, and pairs their lenses.

    `second` is a folder with the back lens's pictures.
    """
    if second:
        fronts = in_capture_order(paths, order)
        backs = in_capture_order(stills_in(second), order) if second.is_dir() else []
        if len(backs) != len(fronts):
            raise UsageError(
                f"--second-lens needs a folder with a picture for each of the {len(fronts)} of "
                f"the first lens, and {second} has {len(backs)}."
            )
        return [*map(Lenses, fronts, backs)]
    shots = shots_of(paths)
    if pairs := {shot.front: shot.back for shot in shots if shot.back}:
        log.info("Joining the two lenses of %d shots.", len(pairs))
        for lone in (shot.front for shot in shots if not shot.back):
            log.warning("Skipped: %s has no picture of the other lens.", lone)
    return [Lenses(path, pairs.get(path)) for path in in_capture_order([*pairs] or paths, order)]


class TimeLapse:
    """A source whose frames are stills."""

    def __init__(self, name: str, shots: list[Lenses], reading: Reading) -> None:
        rate = Fraction(reading.rate or _USUAL_RATE).limit_denominator(10**6)
        shots = shots[round(reading.start * rate) :]
        self._shots = shots[: max(1, round(reading.duration * rate))] if reading.duration else shots
        self.name, self._deep = name, reading.deep
        self._model: Frame | None = None
        self._told: set[str] = set()
        self._read_up_to = 0
        self.clip = Clip(rate, duration=float(len(self._shots) / rate))
        if not (first := self._next()):
            raise SourceError(f"{name} has no picture that can be read. Check it, and --start.")
        self.first = self._model = first
        self.clip.path, back = self._shots[self._read_up_to - 1]
        self.clip.two_lenses = bool(back)

    def _frame(self, still: Still) -> Frame:
        frame = as_frame(still, self._deep)
        image, model = frame.image, self._model
        # A camera that looks straight up cannot tell how it is turned, and tags it by chance.
        if model and (image.width, image.height) == (model.image.width, model.image.height):
            raster = model.layout.raster.despite(frame.layout.raster.orientation)
            layout = replace(model.layout, raster=raster, format=frame.layout.format)
            frame = replace(frame, layout=layout)
        return replace(frame, duration=1 / self.clip.rate)

    def _next(self) -> Frame | None:
        while self._read_up_to < len(self._shots):
            shot = self._shots[self._read_up_to]
            self._read_up_to += 1
            try:
                still = read_pair(*shot)
            except SourceError as error:
                log.warning("Skipped: %s", error)
                continue
            if odd := sorted(set(still.lost) - self._told):
                self._told.update(odd)
                log.warning("%s is used without: %s.", shot.front, ", ".join(odd))
            return self._frame(still)
        return None

    def samples(self) -> list[Frame]:
        """Gives samples from all along, since a night's pictures may show the rim only at dusk."""
        frames, count = [self.first], len(self._shots)
        for index in sorted({(count - 1) * each // _SAMPLES for each in range(1, _SAMPLES + 1)}):
            if index:
                with suppress(SourceError):
                    frames.append(self._frame(read_pair(*self._shots[index])))
        size = self.first.layout.raster.shown_size
        return [each for each in frames if each.layout.raster.shown_size == size]

    def __iter__(self) -> Iterator[Item]:
        yield self.first
        for number, frame in enumerate(iter(self._next, None), 1):
            yield replace(frame, time=number / self.clip.rate)

    def close(self) -> None:
        """Does nothing, since each picture is closed once it is read."""
