"""An output: a view of the source, how it is coded, and where it goes. Every job builds it here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING

from unwrap360.calibration.other_modes import check_in_picture
from unwrap360.errors import UsageError
from unwrap360.footage.retention import Keep
from unwrap360.geometry.camera import Camera, Hwaccel, with_ignored, with_masks
from unwrap360.geometry.masks import IGNORED_PART, Mask, where_they_surely_are
from unwrap360.geometry.raster import Raster
from unwrap360.geometry.view import View, moves
from unwrap360.machine import Machine
from unwrap360.machine.cores import cores
from unwrap360.media import Clip, Frame, Layout, Sink
from unwrap360.pipeline import IN_FLIGHT, Branch
from unwrap360.remap.frames import FrameRemapper
from unwrap360.remap.workers import threads_beside_codecs
from unwrap360.sinks.encoding import Encoding
from unwrap360.timing.thinning import Thinning

if TYPE_CHECKING:
    from .targets.base import Target

_ONE_FRAME = 1e-9  # seconds

Progress = Callable[[float, float | None], None]
"""Takes the seconds of footage that are done, and their total if it is known."""


def no_progress(done: float, total: float | None) -> None:
    """Stands in for a `Progress` that nobody has asked for."""


@dataclass(frozen=True)
class Output:
    """One result of a job: a view, its encoding and its target."""

    target: "Target"
    view: View = field(default_factory=View)
    encoding: Encoding = field(default_factory=Encoding)
    sound: bool = True
    overwrite: bool = False
    original: bool = False
    segment: float | None = None
    keep: Keep | None = None
    masks: tuple[Mask, ...] = ()
    ignored: tuple[Mask, ...] = ()
    """Its own polygons, besides the camera's."""
    deinterlace: bool = False
    hwaccel: Hwaccel | None = None
    """It asks for those two of the source, and so of all outputs."""

    def __post_init__(self) -> None:
        if (self.segment or self.keep) and not self.target.is_folder:
            raise UsageError(
                "--segment, --keep, --keep-free and --keep-idle need a folder. End the name "
                "after -o with /."
            )

    @property
    def wants_sound(self) -> bool:
        return self.sound and self.target.holds_sound and not self.target.is_raw

    @property
    def shows_its_view(self) -> bool:
        return not (self.original or self.target.picks_its_frames)

    @property
    def length(self) -> float | None:
        """The seconds of a conversion that it takes, if not all."""
        return _ONE_FRAME if self.target.takes_one_frame else None

    @property
    def takes_packets(self) -> bool:
        """Whether it stores the camera's own packets, if the camera has any to give."""
        return self.original and not self.target.is_raw

    @property
    def is_for_players(self) -> bool:
        """Whether it is H.264 or raw, of which many players cannot show more than 8 bits."""
        return self.target.is_raw or self.encoding.codec in (None, "h264")

    @property
    def leaves_memory(self) -> bool:
        """Whether it is no encoder at full size, which takes much memory, and is the slowest part
        anyway.
        """
        return self.target.is_raw or self.view.size is not None

    def check_masks(self, camera: Camera) -> None:
        if self.original and (self.masks or camera.mask):
            raise UsageError(
                "--original stores the camera's own packets, which cannot be masked. Leave out "
                "--original, or the masks (a profile may hold some)."
            )
        if (self.masks or self.ignored) and self.view.follow:
            raise UsageError(
                "--follow would turn to what only this output leaves out. Give --mask and --ignore "
                "outside --also."
            )

    def camera(self, common: Camera, raster: Raster) -> Camera:
        self.check_masks(common)
        check_in_picture(self.masks, raster.shown_size)
        check_in_picture(self.ignored, raster.shown_size, IGNORED_PART)
        ignored = where_they_surely_are(self.ignored, raster.framing)
        return with_ignored(with_masks(common, self.masks), ignored)

    @property
    def _rate(self) -> Fraction | None:
        fps = self.encoding.fps
        return None if fps is None else Fraction(fps).limit_denominator(10**5)

    def clip(self, source: Clip) -> Clip:
        """Describes the clip that its sink gets."""
        rate = min(source.rate, self._rate or source.rate)
        return replace(
            source, rate=rate, sound_tracks=source.sound_tracks if self.wants_sound else []
        )

    def remapper(self, camera: Camera, layout: Layout, container: str) -> FrameRemapper:
        format = self.encoding.pixel_format(layout.format, container)
        # A view that moves takes longer to remap than its source does to decode.
        threads = cores() if moves(self.view) else threads_beside_codecs()
        return FrameRemapper(camera, self.view, layout, format, IN_FLIGHT, threads=threads)

    def branch(
        self,
        remap: Callable[[Frame], Frame] | None,
        sink: Sink,
        machine: Machine,
        duration: float | None = None,
    ) -> Branch:
        rate = None if self.target.picks_its_frames else self._rate
        thinning = Thinning(rate) if rate else None
        return Branch(remap, sink, machine, duration, thinning, self.wants_sound)


def check_apart(outputs: Sequence[Output]) -> None:
    """Refuses outputs of which two would write to one place."""
    seen = set()
    for target in (each.target for each in outputs):
        if target.identity in seen:
            raise UsageError(f"Two outputs go to {target}. Give each a place of its own.")
        seen.add(target.identity)
