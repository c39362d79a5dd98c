"""What a service is to run. A camera is restarted if its plan compares unequal to the last."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from unwrap360.address import Address, is_url
from unwrap360.errors import UsageError
from unwrap360.formats.file_kinds import STILL_ENDINGS, VIDEO_ENDINGS
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.checks import MAX_SIDE
from unwrap360.geometry.view import View
from unwrap360.jobs.job import Job
from unwrap360.jobs.outputs import Output
from unwrap360.libraries import av
from unwrap360.options.settings import Settings
from unwrap360.options.values import Binding
from unwrap360.sinks.encoding import Encoding
from unwrap360.sources.inputs.base import Input
from unwrap360.viewers.page.watched import DEFAULT_VIEW
from unwrap360.viewers.pulled.wanted import Wanted

RAW = "raw"
_USUAL_SIDE = 0  # which stands for that of a stream or of a snapshot


@dataclass(frozen=True)
class CameraPlan:
    """One camera of a service. What cannot go together is refused when it is made."""

    input: Input
    camera: Camera
    views: Mapping[str, Wanted]
    outputs: tuple[Output, ...] = ()
    notify: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict, compare=False)
    """The values that the input and the camera were made of, by their fields."""
    onvif: Mapping[str, Binding] = field(default_factory=dict)
    """The ports of those views that have one of their own."""

    def __post_init__(self) -> None:
        self.job(self.outputs)

    @property
    def unwrapped_views(self) -> dict[str, View]:
        return {name: each.view for name, each in self.views.items() if each.view}

    @property
    def reports_motion(self) -> bool:
        """Whether somebody is to hear of a mover at once."""
        return bool(self.notify or self.onvif)

    def job(self, outputs: Sequence[Output]) -> Job:
        """Gives the job that begins with these outputs, and can take on the others."""
        views = [*self.unwrapped_views.values(), *(each.view for each in self.outputs)]
        return Job(self.input, self.camera, (*outputs,), sound=True, offered=(*views,))


@dataclass(frozen=True)
class ServicePlan:
    """The cameras by their names, and where they are served."""

    cameras: Mapping[str, CameraPlan]
    web: Binding = Binding(None, 8360)  # noqa: RUF009
    rtsp: Binding = Binding(None, 8554)  # noqa: RUF009


def named_view(settings: Settings) -> Wanted:
    """Gives the view that these view and encoding options describe."""
    view, encoding = settings.view(), settings.make(Encoding)
    encoding.check()
    if av.Codec(encoding.encoder(), "w").canonical_name != "h264":
        raise UsageError("Views are served as H.264. Leave out --codec, or name such an encoder.")
    side = MAX_SIDE if view.size else _USUAL_SIDE
    return Wanted(side, view, encoding=encoding, sound=not settings.get("no_audio"))


def with_usual_views(views: Mapping[str, Wanted]) -> dict[str, Wanted]:
    """Adds the two that every camera has."""
    return {DEFAULT_VIEW: Wanted(_USUAL_SIDE, View()), **views, RAW: Wanted(_USUAL_SIDE, raw=True)}


def _holds_a_login(source: str) -> bool:
    return bool(re.match(r"[^/\\]{2,}:.*@", source))


def names_a_file(source: str) -> bool:
    """Tells whether a source is meant as a path, and not as a camera that may be off for now."""
    has_ending = Path(source).suffix.lower() in VIDEO_ENDINGS | STILL_ENDINGS
    has_folder = re.search(r"[/\\]", source) and not source.startswith("/dev/")
    return not (is_url(source) or _holds_a_login(source)) and bool(has_ending or has_folder)


def lasting_input(source: str, settings: Settings) -> Input:
    """Gives the input of a camera that is waited for, and opened again whenever it has to be."""
    if _holds_a_login(source) and not (is_url(source) or os.path.exists(source)):
        raise UsageError("That looks like an address. Begin it with rtsp:// or http://.")
    if names_a_file(source) and not os.path.exists(source):
        raise UsageError(f"There is no file {source}. Check it, or begin an address with rtsp://.")
    input = settings.input(source).with_options(wait=True)
    if not (input.is_live or input.can_reopen or input.is_still):
        raise UsageError("A pipe cannot be opened again. Name a camera, a file or a folder.")
    input.check()
    return input


def _name_for(source: str) -> str:
    if is_url(source):
        address = Address.parse(source)
        return "camera" if address.doubtful or not address.host else address.host.strip("[]")
    name = f"camera{source}" if source.isdigit() else Path(source).resolve().stem
    return name if name.isprintable() and name.strip(".") else "camera"


def plan_of_sources(sources: list[str], settings: Settings) -> ServicePlan:
    """Gives a plan with a camera for each source. The options are those of them all."""
    cameras: dict[str, CameraPlan] = {}
    camera, views = settings.camera(), with_usual_views({DEFAULT_VIEW: named_view(settings)})
    for source in sources:
        input, stem = lasting_input(source, settings), _name_for(source)
        names = (stem, *(f"{stem}-{number}" for number in range(2, len(sources) + 2)))
        name = next(each for each in names if each not in cameras)
        cameras[name] = CameraPlan(input, camera, views, options=settings)
    return ServicePlan(cameras)
