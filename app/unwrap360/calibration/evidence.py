"""What a source offers to calibration. Pictures are decoded only if someone asks for them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Literal

import numpy as np

from unwrap360.geometry.camera import Camera, masks_of
from unwrap360.geometry.framing import UPRIGHT, Framing, Orientation
from unwrap360.geometry.masks import Mask, masks_at, wherever_they_may_be
from unwrap360.geometry.raster import Grid, Raster
from unwrap360.libraries import cv2
from unwrap360.machine.cores import cores
from unwrap360.media import Frame, Pixels, Source, Still
from unwrap360.media.images import brightest_of, eight_bit_bgr, to_bgr
from unwrap360.remap.masking import blanked, blanked_pixels, touched
from unwrap360.remap.workers import Workers

from .circle.circles import FoundCircles, find_circles
from .circle.edges import at_radius
from .model.network import Network, load_network
from .two_lenses.insta360 import Trailer, read_trailer

_GREY_RADIUS = 560  # pixels, at which the overlap of two lenses is compared
_FRINGE = 4  # pixels round a mask that blanked colour planes may have darkened
_FILLING_SIDE = 128  # pixels, at which a mask is painted over from its surroundings


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What calibration may know of a source: its size, its tags and a few pictures."""

    name: str
    size: tuple[float, float]
    """As shown: upright, with square pixels."""
    decode: Callable[[Camera], list[Pixels]]
    """Gives nothing of what that camera masks."""
    orientation: Orientation = UPRIGHT
    overruled: Orientation | None = None
    spherical: bool = False
    pose: tuple[float, ...] = 0, 0, 0
    """The heading, pitch and roll in a sphere's tags."""
    two_lenses: bool = False
    stored: Camera | None = None
    """What an original recording says of its camera."""
    ignored: Sequence[Mask] = ()
    """The parts that any recording of ours says are no activity."""
    unwrapped: bool = False
    path: Path | None = None
    decode_later: Callable[[Camera], list[Pixels]] = lambda _: []
    """Dearer pictures, for a video that gave only one."""
    hurried: bool = False
    """Footage is being missed meanwhile."""
    is_steadied: bool = False
    """Every view will be kept level anyway, so a rough level will do."""
    masking: Camera = Camera()  # noqa: RUF009
    _greys: dict[float, list[Pixels]] = field(default_factory=dict, init=False)

    @property
    def framing(self) -> Framing:
        return Framing(self.size, self.orientation, self.overruled)

    def behind(self, masks: Sequence[Mask]) -> "Evidence":
        is_new = tuple(masks) != self.masking.mask
        return replace(self, masking=Camera(mask=masks)) if is_new else self

    @cached_property
    def pictures(self) -> list[Pixels]:
        """The pictures as 8-bit BGR, of that size."""
        return self.decode(self.masking)

    @property
    def hidden(self) -> Pixels | None:
        """The pixels of the pictures that are painted over."""
        return _hidden(self.pictures[0], masks_of(self.masking))

    def circles(self, two_lenses: bool, mirror: bool = False) -> FoundCircles:
        return find_circles(self.pictures, two_lenses, mirror, self.hidden)

    def greys(self, camera: Camera) -> list[Pixels]:
        """Gives small copies of the pictures, which aligning and measuring the seam share."""
        radius = camera.circles[0].radius
        if radius not in self._greys:
            greys = (cv2.cvtColor(each, cv2.COLOR_BGR2GRAY) for each in self.pictures)
            self._greys[radius] = [at_radius(each, camera, _GREY_RADIUS)[0] for each in greys]
        return self._greys[radius]

    def pictures_over_time(self) -> list[Pixels]:
        return self.pictures + (self.decode_later(self.masking) if len(self.pictures) == 1 else [])

    @cached_property
    def network(self) -> Network | None:
        return load_network(self.hurried)

    @cached_property
    def trailer(self) -> Trailer | None:
        trailer = read_trailer(self.path) if self.path else None
        return trailer if trailer and trailer.fits(self.size) else None

    @property
    def brightest(self) -> Pixels:
        return brightest_of(self.pictures)


def _hidden(picture: Pixels, masks: Sequence[Mask]) -> Pixels | None:
    size = picture.shape[1], picture.shape[0]
    if not masks:
        return None
    return touched(masks_at(masks, size), Raster(*size), Grid.full(*size), _FRINGE)


def _painted_over(picture: Pixels, camera: Camera, raster: Raster) -> Pixels:
    """Fills the masks in from their surroundings.

    A black polygon would be taken for straight lines, or for a dead centre.
    """
    height, width = picture.shape[:2]
    masked = _hidden(picture, wherever_they_may_be(camera.mask, raster.framing, raster.refits))
    if masked is None:
        return picture
    size = min(width, _FILLING_SIDE), min(height, _FILLING_SIDE)
    small = cv2.resize(picture, size, interpolation=cv2.INTER_AREA)
    holes = cv2.resize(masked.astype(np.float32), size, interpolation=cv2.INTER_AREA) > 0
    filled = cv2.inpaint(small, holes.view(np.uint8), 2, cv2.INPAINT_TELEA)
    return np.where(masked[..., None], cv2.resize(filled, (width, height)), picture)


def shown_picture(frame: Frame, camera: Camera) -> Pixels:
    """Gives 8-bit BGR, upright and with square pixels, and without what the camera masks."""
    picture = to_bgr(blanked(frame, camera))
    width, height = map(round, frame.layout.raster.shown_size)
    if picture.shape[:2] != (height, width):
        picture = cv2.resize(picture, (width, height))
    return _painted_over(picture, camera, frame.layout.raster)


def _shown_pictures(frames: list[Frame], camera: Camera) -> list[Pixels]:
    return Workers(cores()).map(partial(shown_picture, camera=camera), frames)


def _shown_pixels(
    pixels: Pixels, raster: Raster, order: Literal["rgb", "bgr"], camera: Camera
) -> list[Pixels]:
    colour = eight_bit_bgr(blanked_pixels(pixels, camera, raster), order)
    return [_painted_over(np.ascontiguousarray(raster.upright(colour)), camera, raster)]


def from_source(source: Source, hurried: bool = False) -> Evidence:
    """Gives the evidence of an open source."""
    clip = source.clip
    if clip.still and clip.path:  # the very pixels that converting it looks at, so that all agree
        return replace(from_still(clip.path, clip.still), hurried=hurried)
    layout = source.first.layout
    return Evidence(
        name=source.name,
        size=layout.raster.shown_size,
        orientation=layout.raster.orientation,
        overruled=layout.raster.overruled,
        decode=lambda camera: _shown_pictures(source.samples(), camera),
        decode_later=lambda camera: _shown_pictures(clip.later_frames(), camera),
        spherical=layout.spherical,
        pose=layout.raster.sphere.pose,
        two_lenses=clip.two_lenses,
        stored=clip.note.stored_camera(source.name) if clip.note and clip.note.original else None,
        ignored=clip.note.ignored_parts() if clip.note else (),
        unwrapped=layout.raster.extent is not None,
        path=clip.path,
        hurried=hurried,
    )


def from_frame(name: str, frame: Frame) -> Evidence:
    """Gives the evidence of a single frame."""
    raster = frame.layout.raster
    return Evidence(
        name=name,
        size=raster.shown_size,
        orientation=raster.orientation,
        overruled=raster.overruled,
        decode=lambda camera: [shown_picture(frame, camera)],
    )


def from_still(path: Path, still: Still) -> Evidence:
    return Evidence(
        name=str(path),
        size=still.raster.shown_size,
        orientation=still.raster.orientation,
        decode=partial(_shown_pixels, still.pixels, still.raster, "rgb"),
        spherical=still.spherical,
        pose=still.raster.sphere.pose,
        two_lenses=still.two_lenses,
        path=path,
    )


def from_array(picture: Pixels) -> Evidence:
    """Gives the evidence of a BGR picture."""
    size = picture.shape[1], picture.shape[0]
    decode = partial(_shown_pixels, picture, Raster(*size), "bgr")
    return Evidence(name="The picture", size=size, decode=decode)
