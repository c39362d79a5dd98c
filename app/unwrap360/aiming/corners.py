"""Follow corners from one picture to the next, and give their directions before and after.

It works on the camera's own picture, shrunk, so it needs no remapping and suits every lens. Each
cell of a grid gives its best corner: a patch of rich texture must not outvote the rest.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from unwrap360.calibration.up.lines import unit
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.mesh import Flags
from unwrap360.geometry.points import rays_at
from unwrap360.geometry.raster import Floats, Grid
from unwrap360.libraries import av, cv2
from unwrap360.media import Frame, Pixels, pixel_format
from unwrap360.media.images import planes
from unwrap360.remap.filtering import Merging
from unwrap360.remap.halves import Halves, whole
from unwrap360.remap.masking import covered

_QUARTER_TURN = 300  # pixels, after shrinking
_CELLS = 400
_WINDOW, _PYRAMID_LEVELS = (13, 13), 4
_CONVERGED = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 0.02
_GREY, _DIM = 110, 14  # levels: what all parts are brought to, and below which they are left dark
_USUAL_GREY = np.uint8(_GREY * 0.9)  # where _DIM leaves a part of usual brightness
_LIGHT_PATCH = 32  # pixels
_FAINTEST_CORNER = 1.5e-4
_WORST_MISMATCH = 16  # mean levels, in a window
_NEAREST_TO_POLE = 0.1  # of a sphere's height; beyond, corners change shape too fast
_KEY_POINTS, _CLEARLY_BEST = 1500, 0.8
_SPARSE = 8  # pixels between those that are compared


class Pairs(NamedTuple):
    """The same corners in two pictures, as rows of unit rays."""

    before: Floats
    after: Floats
    cells: Pixels
    strengths: Floats

    def only(self, kept: Flags) -> "Pairs":
        return Pairs(self.before[kept], self.after[kept], self.cells[kept], self.strengths[kept])


class TrackingImage:
    """A small grey picture, evenly lit, so that exposure and a lens's darkening do not show."""

    def __init__(self, grey: Pixels, usable: Pixels) -> None:
        self.grey, self._usable = grey, usable

    @cached_property
    def key_points(self) -> tuple[Floats, Pixels | None]:
        finder = cv2.ORB.create(_KEY_POINTS, nlevels=3, edgeThreshold=16, fastThreshold=10)
        points, descriptions = finder.detectAndCompute(self.grey, self._usable)
        return np.array([each.pt for each in points], np.float32), descriptions

    @cached_property
    def detail(self) -> Pixels:
        """The picture's detail, coarse enough to forgive a slip of some pixels."""
        fine, coarse = (cv2.blur(self.grey.astype(np.float32), (n, n)) for n in (7, 41))
        return fine - coarse


class Corners:
    """A finder and follower of corners in one camera's pictures."""

    def __init__(self, mapping: Mapping) -> None:
        self._mapping, raster = mapping, mapping.raster
        merge = max(1, round(mapping.field.radius / _QUARTER_TURN))
        self._merging = Merging(Grid.full(raster.width, raster.height), merge, merge)
        self._converter = av.video.reformatter.VideoReformatter()
        across, down = self._merging.grid.across, self._merging.grid.down
        self.pixel = math.pi / 2 / mapping.field.radius * across.step
        """About the angle that one covers."""
        x, y = raster.to_shown(*np.meshgrid(across.positions(), down.positions()))
        self._seen = np.maximum.reduce([lens.holds(x, y) for lens in mapping.sight.lenses]) > 0
        if (masked := covered(mapping.camera, raster, self._merging.grid)) is not None:
            self._seen &= ~masked
        self._seen_share = self._coarse(self._seen.astype(np.float32)) + 1e-3
        usable = self._seen.astype(np.uint8)
        if mapping.camera.lens == "equirectangular":
            usable[abs(y / raster.shown_size[1] - 0.5) > 0.5 - _NEAREST_TO_POLE] = 0
        self._usable = cv2.erode(usable, np.ones(np.add(_WINDOW, 4)), borderValue=(0,))
        self._side = max(2, round(math.sqrt(self._usable.sum() / _CELLS) / 2))  # at half size
        self._rows, self._columns = (length // 2 // self._side for length in usable.shape)
        has_room = self._usable[::_SPARSE, ::_SPARSE].any()
        self.cell_count = self._rows * self._columns if has_room else 0

    @staticmethod
    def _coarse(picture: Pixels) -> Pixels:
        size = [max(1, side // _LIGHT_PATCH) for side in picture.shape[::-1]]
        small = cv2.resize(picture[::4, ::4], size, interpolation=cv2.INTER_AREA)
        return cv2.GaussianBlur(small.astype(np.float32), (0, 0), 1)

    def _luma(self, image: av.VideoFrame) -> Pixels:
        if not pixel_format(image.format.name):
            image = self._converter.reformat(image, format="gray", threads=1)
        return planes(image)[0]

    def look(self, frame: Frame) -> TrackingImage:
        left = self._luma(frame.image)
        small = whole(self._merging(Halves(left, self._luma(frame.right)) if frame.right else left))
        scale = 1 / (1 << frame.layout.format.depth - 8) if small.itemsize > 1 else 1
        grey = cv2.convertScaleAbs(small, alpha=scale) * self._seen
        light = self._coarse(grey) / self._seen_share + _DIM
        gain = cv2.resize(_GREY / light, grey.shape[::-1])
        even = cv2.multiply(grey, gain, dtype=cv2.CV_8U)
        # The rim never moves, and would hold back the corners near it.
        return TrackingImage(np.where(self._seen, even, _USUAL_GREY), self._usable)

    def _best_of_each_cell(self, look: TrackingImage) -> tuple[Floats, Floats]:
        side, rows, columns = self._side, self._rows, self._columns
        strength = cv2.cornerMinEigenVal(cv2.pyrDown(look.grey), 5) * self._usable[::2, ::2]
        blocks = strength[: rows * side, : columns * side].reshape(rows, side, columns, side)
        by_cell = blocks.swapaxes(1, 2).reshape(rows * columns, side * side)
        cells = np.flatnonzero(by_cell.max(axis=1) > _FAINTEST_CORNER)
        row, column = np.divmod(cells, columns)
        down, across = np.divmod(by_cell[cells].argmax(axis=1), side)
        x, y = column * side + across, row * side + down
        return np.column_stack([x, y]).astype(np.float32) * 2, by_cell[cells].max(axis=1)

    def _rays(self, points: Pixels) -> Floats:
        x, y = (points.T.astype(float) + 0.5) * self._merging.grid.across.step
        return unit(rays_at(self._mapping, *self._mapping.raster.to_shown(x, y)).T)

    def _pairs(self, before: Floats, after: Floats, strengths: Floats) -> Pairs:
        first, second = np.split(self._rays(np.vstack([before, after])), 2)
        pairs = Pairs(first, second, self._cells_at(before), strengths)
        return pairs.only(np.isfinite((first + second).sum(axis=1)))

    def followed(self, before: TrackingImage, after: TrackingImage) -> Pairs:
        """Follows corners by optical flow.

        That is exact, as long as the camera has turned by less than about 15°.
        """
        points, strengths = self._best_of_each_cell(before)
        if not len(points):
            return self._pairs(points, points, strengths)
        flow: Any = cv2.calcOpticalFlowPyrLK
        moved, found, mismatch = flow(
            before.grey, after.grey, points, None,
            winSize=_WINDOW, maxLevel=_PYRAMID_LEVELS, criteria=_CONVERGED,
        )  # fmt: skip
        kept = (found.ravel() == 1) & (mismatch.ravel() < _WORST_MISMATCH)
        return self._pairs(points[kept], moved[kept], strengths[kept])

    def recognised(self, before: TrackingImage, after: TrackingImage) -> Pairs:
        """Matches key points. That is rough, but for any turn."""
        (first, these), (second, those) = before.key_points, after.key_points
        indices: list[tuple[int, int]] = []
        if these is not None and those is not None and len(those) > 1:
            for best, next_best in cv2.BFMatcher(cv2.NORM_HAMMING).knnMatch(these, those, 2):
                if best.distance < _CLEARLY_BEST * next_best.distance:
                    indices.append((best.queryIdx, best.trainIdx))
        old, new = np.array(indices, int).reshape(-1, 2).T
        starts = first.reshape(-1, 2)[old]
        return self._pairs(starts, second.reshape(-1, 2)[new], np.ones(len(old)))

    def _cells_at(self, points: Pixels) -> Pixels:
        x, y = (points // (2 * self._side)).astype(int).T
        return y.clip(0, self._rows - 1) * self._columns + x.clip(0, self._columns - 1)

    def likeness(
        self, before: TrackingImage, after: TrackingImage, turn: Floats, cells: Flags
    ) -> float:
        """Gives the correlation in those cells, if the camera has turned so."""
        mapping = self._mapping
        new = np.argwhere(self._usable[::_SPARSE, ::_SPARSE])[:, ::-1] * _SPARSE
        rays, old = mapping.to_body @ turn @ self._rays(new).T, np.full(new.shape, -1)
        for lens in mapping.sight.lenses:
            x, y, z = lens.from_body @ np.nan_to_num(rays, nan=1)
            table = mapping.table(lens.project((x, y, z)), self._merging.grid)
            old = np.where(table.x[:, None] < 0, old, np.rint(table).T.astype(int))
        kept = (old[:, 0] >= 0) & cells[self._cells_at(old)] & cells[self._cells_at(new)]
        first, second = before.detail[*old[kept].T[::-1]], after.detail[*new[kept].T[::-1]]
        return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1))
