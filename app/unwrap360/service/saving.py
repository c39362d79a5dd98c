"""What the page's Save does in a service: it changes the file, and then what is running."""

import logging
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from unwrap360.errors import UsageError
from unwrap360.formats.text import typed_text
from unwrap360.geometry.maps import Mapping
from unwrap360.media import Layout
from unwrap360.options.table import CAMERA, VIEW
from unwrap360.viewers.page.saving import Saver
from unwrap360.viewers.page.watched import Watched
from unwrap360.viewers.set_up.options import camera_options, has_moved_oval
from unwrap360.viewers.set_up.profile import masks_against_originals

from .cameras import Cameras
from .editing import TomlTable, change_options, edited, replace_file, set_view
from .file import bytes_of, plan_in
from .plan import RAW

log = logging.getLogger(__name__)

_EFFECT = (
    "Until it is saved, this shows on the page alone. Save writes {} and restarts the camera, "
    "which interrupts its streams and its recording for some seconds."
)


class _Saved(NamedTuple):
    camera: str
    before: bytes
    after: bytes


class FileSaver(Saver):
    """The saver of a service. It is asked for one thing at a time."""

    def __init__(self, file: Path | None, cameras: Cameras) -> None:
        self._file, self._cameras = file, cameras
        self._saved: list[_Saved] = []

    def _file_obstacle(self) -> str | None:
        if not self._file:
            return "This service has no file to save in. Start it with one, or use Copy flags."
        path = self._file.resolve()
        if not (os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)):
            return f"The service may not write {path} or its folder. Allow it, or use Copy flags."
        return None

    def _set_up_obstacle(self, watched: Watched, layout: Layout) -> str | None:
        camera = watched.set_up.camera_in(layout)
        if has_moved_oval(watched.set_up, layout):
            return "A service file cannot hold an oval that has been moved. Undo that."
        recorded = [("that is recorded", e.view) for e in watched.job.outputs if not e.original]
        for name, view in [*watched.views.items(), *recorded]:
            try:
                Mapping(camera, view, layout.raster)
            except UsageError as error:
                return f"The view {name} would stop working. {error}"
        return masks_against_originals(camera, watched.job.outputs)

    def describe(self, watched: Watched, layout: Layout) -> dict[str, Any]:
        return {
            "effect": _EFFECT.format(self._file.name) if self._file else "",
            "obstacle": self._file_obstacle() or self._set_up_obstacle(watched, layout),
            "keeps_views": not self._file_obstacle(),
            "can_take_back": bool(self._saved) and self._saved[-1].camera == watched.name,
        }

    def _path(self) -> Path:
        if (obstacle := self._file_obstacle()) or not self._file:
            raise UsageError(obstacle)
        return self._file

    def _write(self, camera: str, data: bytes) -> None:
        """Checks all of the new file first. Only this camera takes it, whatever else it holds."""
        path = self._path()
        plan = plan_in(path, data).cameras[camera]
        replace_file(path.resolve(), data)
        log.info("The page has changed %s in %s.", camera, path)
        self._cameras.change_one(camera, plan)

    def _save(self, watched: Watched, change: Callable[[TomlTable], None]) -> None:
        if self._cameras.watched().get(camera := watched.name) is not watched:
            raise UsageError("The camera has just been restarted. Look at it, and save again.")
        before = bytes_of(self._path())
        text = edited(typed_text(before), camera, change)
        after = text.replace("\n", "\r\n" if b"\r" in before else "\n").encode()
        self._write(camera, after)
        self._saved.append(_Saved(camera, before, after))

    def save_set_up(self, watched: Watched, layout: Layout) -> str:
        if obstacle := self._file_obstacle() or self._set_up_obstacle(watched, layout):
            raise UsageError(obstacle)
        options = camera_options(watched.set_up, layout, watched.options)
        if options == watched.options:
            return "Nothing has been changed, so the file stays as it is."
        change = partial(change_options, group=CAMERA, old=watched.options, new=options)
        self._save(watched, change)
        return "Saved. The camera starts again with this set-up."

    def save_view(self, watched: Watched, name: str, options: dict[str, Any]) -> str:
        if (name := name.strip()) in ("", RAW) or not name.isprintable():
            raise UsageError(f"Give the view a name of letters, digits or signs, and not {RAW}.")
        if watched.set_up.steps:
            raise UsageError("This view is of a set-up that is not saved. Save or undo that first.")
        self._save(watched, partial(set_view, name=name, group=VIEW, options=options))
        return f"Saved the view {name}."

    def take_back(self, watched: Watched) -> str:
        if not (self._saved and self._saved[-1].camera == watched.name):
            return super().take_back(watched)
        camera, before, after = self._saved.pop()
        if bytes_of(self._path()) != after:
            raise UsageError("The service file has been edited since, so it stays as it is.")
        self._write(camera, before)
        return "The last Save is undone."
