"""Turn the options that a user has given into the values that describe a job, and back."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, TypeVar

from unwrap360.errors import UsageError
from unwrap360.geometry.camera import Camera, given_fov, with_ignored, with_masks
from unwrap360.geometry.checks import BadValueError
from unwrap360.geometry.view import View

from .table import OPTIONS, Group, Option, option_name
from .values import switch

if TYPE_CHECKING:
    from unwrap360.jobs.outputs import Output
    from unwrap360.sources.inputs.base import Input

log = logging.getLogger(__name__)

Value = TypeVar("Value")
Text = str | list[str] | bool

_STATED_BY_A_CALIBRATION = {"lens", "fov"}
_STATED_BY_A_PROFILE = {"mount", "mirror", "level", *_STATED_BY_A_CALIBRATION}


def _parsed(option: Option, text: Text) -> Any:
    if isinstance(text, list):
        return tuple(map(option.parse, text))
    if isinstance(text, bool):
        return text
    return option.parse(text) if option.metavar else switch(text)


class Settings(dict[str, Any]):
    """The options that a user has given, parsed, by their fields. Errors name them as written."""

    def __init__(self, texts: Mapping[str, Text], prefix: str = "--") -> None:
        """`texts` are by the options' names, and `prefix` is what the user wrote before those."""
        self._as_written: dict[str, tuple[str, Text]] = {}
        for name, text in texts.items():
            option = OPTIONS[option_name(name)]
            self._as_written[option.field] = prefix + name, text
            with self._naming(option.field):
                self[option.field] = _parsed(option, text)

    @contextmanager
    def _naming(self, field: str) -> Iterator[None]:
        try:
            yield
        except UsageError as error:
            name, text = self._as_written[field]
            is_whole_value = isinstance(error, BadValueError) and error.value is self.get(field)
            cause = getattr(error, "remedy", "") if is_whole_value else error
            shown = " ".join(text) if isinstance(text, list) else text
            raise UsageError(f"{name} cannot be {shown!r}. {cause}") from None

    def changes_to(self, kind: type[Any]) -> dict[str, Any]:
        """Gives those that are fields of a dataclass, once it has taken each of them alone."""
        changes = {each.name: self[each.name] for each in fields(kind) if each.name in self}
        for field, value in changes.items():
            with self._naming(field):
                kind(**{field: value})
        return changes

    def make(self, kind: type[Value]) -> Value:
        return kind(**self.changes_to(kind))

    def view(self) -> View:
        if "aim" in self and (self.get("pan") or "tilt" in self):
            log.warning("--aim takes the place of --pan and --tilt, so those are not used.")
        return self.make(View)

    def camera(self) -> Camera:
        """Gives the profile's camera, but for what options state. Their polygons are added."""
        changes = self.changes_to(Camera)
        masks, ignored = changes.pop("mask", ()), changes.pop("ignore", ())
        camera, stated = Camera(fov=changes.pop("fov", None)), set(changes)
        if "profile" in self:
            from unwrap360.calibration.profiles.store import load_camera

            camera = load_camera(self["profile"], given_fov(camera))
            stated |= _STATED_BY_A_CALIBRATION if camera._is_calibration else _STATED_BY_A_PROFILE
            if self.get("fov") == "auto" and not camera.distortion:
                camera = replace(camera, fov="auto")
        if "lens" in self:
            changes["distortion"] = None
        if "circle" in self:
            changes["picture_size"] = None
        camera = replace(camera, **changes, _stated=frozenset(stated))
        return with_ignored(with_masks(camera, masks), ignored)

    def input(self, source: str) -> "Input":
        from unwrap360.sources.inputs import parse_input
        from unwrap360.sources.inputs.base import SourceOptions

        return parse_input(source, self.make(SourceOptions))

    def output(self, target: str) -> "Output":
        from unwrap360.footage.retention import Keep
        from unwrap360.jobs.outputs import Output
        from unwrap360.jobs.targets import parse_target
        from unwrap360.sinks.encoding import Encoding

        limits = Keep(
            **self.get("keep", {}), free=self.get("keep_free"), idle=self.get("keep_idle")
        )
        keep, segment = None if limits == Keep() else limits, self.get("segment")
        return Output(
            parse_target(target, several=bool(keep or segment), rig=self.get("rig")),
            self.view(),
            self.make(Encoding),
            sound=not self.get("no_audio"),
            overwrite=self.get("overwrite", False),
            original=self.get("original", False),
            segment=segment,
            keep=keep,
        )


def as_flags(group: Group, values: Mapping[str, Any]) -> list[str]:
    """Writes those values, by their fields, as the words of a command line."""
    words = []
    for option in (each for each in group.options if each.field in values):
        flag, value = f"--{option.name}", values[option.field]
        if not option.metavar:
            words.append(flag if value else f"--no-{option.name}")
            continue
        for each in value if option.repeats else [value]:
            words += flag, option.write(each)
    return words
