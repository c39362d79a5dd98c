"""What a device keeps from start to start, in a file of the config folder."""

import hashlib
import json
import uuid
from contextlib import suppress
from typing import Any, NamedTuple

from unwrap360.calibration.profiles.store import profile_folder
from unwrap360.errors import OutputError, OutputExistsError, Unwrap360Error, UsageError
from unwrap360.formats.text import typed_text
from unwrap360.geometry.limits import Position
from unwrap360.geometry.view import check_direction
from unwrap360.paths.atomic import whole_or_nothing

_VERSION = 1


class Preset(NamedTuple):
    """A position with a name."""

    name: str
    position: Position


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _preset(token: str, name: str, pan: float, tilt: float, zoom: float) -> tuple[str, Preset]:
    check_direction(pan, tilt, zoom)
    if not (token + name).isprintable():
        raise ValueError(name)
    return token, Preset(name, Position(pan, tilt, zoom))


class DeviceMemory:
    """The identity of one view, and the presets that clients have set, by their tokens."""

    def __init__(self, camera: str, view: str) -> None:
        """Reads its file, which is made the first time."""
        self._names = {"camera": camera, "view": view}
        self._path = profile_folder() / "onvif" / f"{short_hash(json.dumps([camera, view]))}.json"
        self.identity = uuid.uuid4()
        self.presets: dict[str, Preset] = {}
        try:
            if not self._path.exists():
                with suppress(OutputExistsError):
                    self._write({}, overwrite=False)
            data = self._path.read_bytes()
        except (OSError, OutputError):
            raise OutputError(
                f"Cannot keep an ONVIF camera's identity in {self._path.parent}. "
                "Set UNWRAP360_CONFIG to a folder that may be written to."
            ) from None
        self._take(data)

    def _take(self, data: bytes) -> None:
        try:
            document: dict[str, Any] = json.loads(typed_text(data))
            if (version := document["version"]) == _VERSION:
                self.identity = uuid.UUID(document["identity"])
                self.presets = dict(_preset(**each) for each in document["presets"])
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError, Unwrap360Error):
            raise UsageError(
                f"{self._path} is damaged. Correct it, or delete it: {self._names['view']} then "
                "loses its presets, and recorders take it for a new camera."
            ) from None
        if version != _VERSION:
            raise UsageError(
                f"{self._path} has version {version}, and this release reads 1. Upgrade it."
            )

    def _write(self, presets: dict[str, Preset], overwrite: bool) -> None:
        listed = [{"token": k, "name": e.name, **e.position._asdict()} for k, e in presets.items()]
        document = {"version": _VERSION, **self._names, "identity": str(self.identity)}
        with whole_or_nothing(self._path, overwrite) as partial:
            text = json.dumps(document | {"presets": listed}, indent=1, ensure_ascii=False)
            partial.write_text(f"{text}\n", "utf-8")

    def keep(self, presets: dict[str, Preset]) -> None:
        """Takes these in place of its presets, once they are on the disk."""
        self._write(presets, overwrite=True)
        self.presets = presets
