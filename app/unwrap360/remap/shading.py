"""Even out the light of two lenses, in the finished picture.

A blend of the two is the true scene times the same blend of their darkenings. So one smooth field
of gains for each colour puts it right afterwards, and no source frame need be copied. In YUV, the
chroma planes also get a tint, in proportion to the luma. Near white, whatever would darken or tint
fades out, because a clipped highlight is white in both lenses. Whatever would brighten stops short
of white, so that highlights keep their detail.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Axis, Floats, Grid
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from . import kernel
from .exposure import Exposure
from .gains import Atlas, ViewGains
from .halves import Plane
from .ring import SeamRing

_FIELD_WIDTH, _MOVING_FIELD_WIDTH = 400, 240  # points across, at least
_LUMA = np.array([0.2126, 0.7152, 0.0722], np.float32)  # of red, green and blue
_BLUE_SPAN, _RED_SPAN = 2 * (1 - _LUMA[2]), 2 * (1 - _LUMA[0])
_KNEE, _CLIPPED = 0.9, 0.98  # of white
_MOST_OF_THE_ROOM = 0.85  # below white, that brightening may take; as in the kernel
_INVISIBLE = 0.004  # one level in 255
_FRAMES_BETWEEN_LOOKS = 4


class Levels(NamedTuple):
    """The black, the white and the limits of a frame's samples."""

    black: float
    white: float
    largest: float
    neutral: float | None = None
    """Of chroma, if the planes are Y, U and V."""


def _shade(
    plane: Pixels, gain: Floats, tint: Floats | None, guide: Pixels, step: int, levels: Levels
) -> None:
    """Applies gains to planes.

    `gain` and `tint` have a row for each `step` of the plane's, and one more.
    """
    zero = levels.black if tint is None or levels.neutral is None else levels.neutral
    span = levels.white - levels.black
    white, knee = levels.black + _CLIPPED * span, levels.black + _KNEE * span
    if kernel.takes(plane):
        limits = zero, levels.black, white, knee, levels.largest
        kernel._shuffle.shade(plane, gain, tint, guide, step, limits)
        return
    guide = guide[:: len(guide) // len(plane), :: guide.shape[1] // plane.shape[1]]
    for row, top in enumerate(range(0, len(plane), step)):
        part = plane[top : top + step]
        level = part.reshape(len(part), -1).astype(np.float32)
        below = np.arange(len(part), dtype=np.float32)[:, None] / step
        light = level if tint is None else guide[top : top + step].astype(np.float32)
        change = (gain[row] + (gain[row + 1] - gain[row]) * below) * (level - zero)
        unclipped = ((white - light) / (white - knee)).clip(0, 1)
        if tint is None:
            rise = np.minimum(change, _MOST_OF_THE_ROOM * (white - level).clip(0))
            change = np.where(change < 0, change * unclipped, rise)
        else:
            change += (tint[row] + (tint[row + 1] - tint[row]) * below) * (light - levels.black)
            change *= unclipped
        if plane.dtype.kind == "f":
            part += change.reshape(part.shape)
        else:
            part[:] = (level + change + 0.5).clip(0, levels.largest).reshape(part.shape)


def _field_grid(size: tuple[int, int], least_width: int) -> Grid:
    width, height = size
    step = max(2, width // least_width // 2 * 2)
    columns = -(-width // step)
    across = Axis(columns, width / columns / 2, width / columns)
    return Grid(across, Axis(-(-height // step) + 1, 0.5, step))


class Shading:
    """A corrector of the darkening and the exposure of two lenses, in the finished frame."""

    def __init__(self, mapping: Mapping, grids: list[Grid], channels: int) -> None:
        """`grids` are those of the source's planes. `channels` are 1 or 3, without alpha."""
        self._mapping, self._ring = mapping, SeamRing(mapping, mapping.camera, grids)
        self._exposure = Exposure(self._ring, channels)
        self._grid = _field_grid(mapping.size, _FIELD_WIDTH)
        self._moving_grid = _field_grid(mapping.size, _MOVING_FIELD_WIDTH)
        self._fields: list[tuple[Floats, Floats | None]] = []
        self._made_for: Floats | None = None
        self._fields_are_stale = self._atlas_is_stale = True
        self._count = 0

    @cached_property
    def _view_gains(self) -> ViewGains:
        return ViewGains(self._mapping, self._grid)

    @cached_property
    def _atlas(self) -> Atlas:
        return Atlas(self._mapping)

    def _colours(self, sources: Sequence[Plane], levels: Levels) -> Floats:
        samples = [self._ring.levels(plane, number) for number, plane in enumerate(sources)]
        span = levels.white - levels.black
        if levels.neutral is None or len(samples) == 1:
            stacked = samples[0] if samples[0].ndim == 4 else np.stack(samples, axis=-1)
            has_alpha = stacked.shape[-1] in (2, 4)
            return (stacked[..., : -1 if has_alpha else None] - levels.black) / span
        light = (samples[0] - levels.black) / span
        blue = light + _BLUE_SPAN * (samples[1] - levels.neutral) / span
        red = light + _RED_SPAN * (samples[2] - levels.neutral) / span
        green = (light - _LUMA[0] * red - _LUMA[2] * blue) / _LUMA[1]
        return np.stack([red, green, blue], axis=-1)

    def _fields_for(
        self, gains: list[Floats], outputs: Sequence[Pixels], levels: Levels
    ) -> list[tuple[Floats, Floats | None]]:
        def widened(field: Floats, plane: Pixels) -> Floats:
            wide: Pixels = cv2.resize(field, (plane.shape[1], len(field)))
            return wide.reshape(len(field), -1)

        first = outputs[0]
        if max(abs(each).max() for each in gains) < _INVISIBLE:
            return []
        if first.ndim == 3:
            gains += [0 * gains[0]] * (first.shape[2] - len(gains))  # for alpha
            return [(widened(np.dstack(gains), first), None)]
        if levels.neutral is None or len(gains) == 1:
            return [(widened(gain, first), None) for gain in gains]
        red, green, blue = gains
        luma = _LUMA[0] * red + _LUMA[1] * green + _LUMA[2] * blue
        return [
            (widened(luma, first), None),
            (widened(blue, outputs[1]), widened((blue - luma) / _BLUE_SPAN, outputs[1])),
            (widened(red, outputs[2]), widened((red - luma) / _RED_SPAN, outputs[2])),
        ]

    def _follow(self, sources: Sequence[Plane], levels: Levels) -> None:
        self._exposure.follow(self._colours(sources, levels))
        state = np.vstack([self._exposure.gain, self._exposure.rest / 2])
        if self._made_for is None or abs(state - self._made_for).max() > _INVISIBLE:
            self._made_for = state
            self._fields_are_stale = self._atlas_is_stale = True

    def apply(
        self,
        sources: Sequence[Plane],
        outputs: Sequence[Pixels],
        levels: Levels,
        aimed: Mapping | None = None,
    ) -> None:
        """Corrects one frame. `aimed` is this frame's own mapping, if the view moves."""
        if self._count % _FRAMES_BETWEEN_LOOKS == 0:
            self._follow(sources, levels)
        self._count += 1
        grid = self._moving_grid if aimed else self._grid
        if aimed:
            if self._atlas_is_stale:
                self._atlas.follow(self._exposure)
            self._fields = self._fields_for(self._atlas.over(aimed, grid), outputs, levels)
            self._fields_are_stale, self._atlas_is_stale = True, False
        elif self._fields_are_stale:
            self._fields = self._fields_for(self._view_gains.of(self._exposure), outputs, levels)
            self._fields_are_stale = False
        # Chroma comes first, since it goes by the luma as that was.
        for plane, (gain, tint) in reversed(list(zip(outputs, self._fields, strict=False))):
            step = int(grid.down.step) * len(plane) // len(outputs[0])
            _shade(plane, gain, tint, outputs[0], step, levels)
