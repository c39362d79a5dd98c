"""A job: an input, its camera and the outputs. All commands and the library describe theirs so."""

import os
from collections import defaultdict
from dataclasses import dataclass, field, replace

from unwrap360.errors import UsageError
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.view import View, is_steadied
from unwrap360.media.logo import read_logo
from unwrap360.sources.inputs.base import Input

from .outputs import Output, check_apart


@dataclass(frozen=True)
class Job:
    """All that is to be done, as a value. What cannot go together is refused when it is made."""

    input: Input
    camera: Camera = field(default_factory=Camera)
    outputs: tuple[Output, ...] = ()
    watched: View | None = None
    """The view that a window, a page or a Python loop begins with, if there is one."""
    sound: bool = False
    """Whoever watches wants the sound, whether or not an output does."""
    offered: tuple[View, ...] = ()
    """The views that a service may be asked for. Until it is, nothing is decoded for them."""
    has_page: bool = False
    """Browsers may want the camera's own packets, to unwrap them themselves."""

    def __post_init__(self) -> None:
        if any(each.deinterlace for each in self.outputs):
            object.__setattr__(self, "camera", replace(self.camera, deinterlace=True))
        if hwaccel := next(filter(None, (each.hwaccel for each in self.outputs)), None):
            object.__setattr__(self, "camera", replace(self.camera, hwaccel=hwaccel))
        check_apart(self.outputs)
        for logo in (each.nadir_logo for each in self.views if each.nadir_logo is not None):
            read_logo(os.fspath(logo))
        for each in self.outputs:
            each.check_masks(self.camera)
        if self.input.options.active_only and any(each.ignored for each in self.outputs):
            raise UsageError("--active-only cuts all outputs alike. Give --ignore outside --also.")
        if self.input.options.active_only and not (self.input.can_reopen or self.input.is_still):
            raise UsageError(
                "--active-only reads its source twice, which a pipe cannot do. Name a file."
            )

    @property
    def shown(self) -> list[View]:
        """The views that are wanted from the start."""
        return [*filter(None, [self.watched]), *(each.view for each in self.outputs)]

    @property
    def views(self) -> list[View]:
        return [*self.shown, *self.offered]

    @property
    def is_steadied(self) -> bool:
        return any(map(is_steadied, self.views))

    @property
    def needs_every_frame(self) -> bool:
        picks = any(each.target.picks_its_frames for each in self.outputs)
        return picks or self.is_steadied or any(each.follow for each in self.views)

    def passes(self) -> list["Job"]:
        """Splits it where its outputs must read the input in different ways."""
        readers: dict[Input, list[Output]] = defaultdict(list)
        for output in self.outputs:
            readers[self.input.for_rate(output.encoding.fps)].append(output)
        return [replace(self, input=key, outputs=(*each,)) for key, each in readers.items()]
