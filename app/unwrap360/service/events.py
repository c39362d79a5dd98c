"""A camera's events as they are listed and posted: those of its journal, and then its folder's."""

from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any
from urllib.parse import quote

import numpy as np

from unwrap360.address.identity import identify
from unwrap360.errors import Unwrap360Error
from unwrap360.footage.activity import Event
from unwrap360.footage.reader import FolderReader
from unwrap360.geometry.points import places_of
from unwrap360.geometry.view import View
from unwrap360.jobs.events import event_as_json
from unwrap360.sources.inputs.base import SourceOptions
from unwrap360.sources.inputs.recording import RecordingInput

from .camera import ServedCamera
from .journal import JournalEntry
from .snapshots import from_footage

SNAPSHOT_NAME = r"(\d{1,10}\.\d\d)_(-?\d{1,3})_(-?\d{1,2})\.jpg"
"""Its start, its pan and its tilt."""
_SAME_START = 0.1  # seconds


def _snapshot_name(event: Event) -> str:
    return f"{event.start:.2f}_{round(event.pan)}_{round(event.tilt)}.jpg"


def _rays(directions: Collection[tuple[float, float]]) -> np.ndarray[Any, Any]:
    pan, tilt = np.radians(np.reshape([*directions], (-1, 2))).T
    return np.array([np.cos(tilt) * np.sin(pan), -np.sin(tilt), np.cos(tilt) * np.cos(pan)])


class CameraEvents:
    """The events of one served camera."""

    def __init__(self, camera: ServedCamera) -> None:
        self.disk_thread = ThreadPoolExecutor(1, "events")
        """For all that reads its folder, so that a disk which hangs holds up no other camera."""
        self._camera = camera
        folders = [each for each in camera.plan.outputs if each.target.is_folder]
        self._output = min(folders, key=lambda each: not each.original, default=None)
        self._reader: FolderReader | None = None

    @cached_property
    def _folder(self) -> RecordingInput | None:
        if not self._output:
            return None
        own = SourceOptions(recorded_camera=identify(self._camera.plan.input.name).digest)
        return RecordingInput(self._output.target.name, own)

    def _seen(self, directions: Collection[tuple[float, float]]) -> dict[str, list[bool]]:
        """Tells, for each view, whether it shows each of these pans and tilts."""
        live, seen = self._camera.live, {}
        for name, wanted in self._camera.plan.views.items():
            if wanted.raw or (wanted.view and wanted.view.follow):
                seen[name] = [True] * len(directions)
            elif live and name in live.mappings:
                places = places_of(live.mappings[name], _rays(directions))
                seen[name] = np.isfinite(places[:, 0]).tolist()
        return seen

    def snapshot_path(self, event: Event) -> str:
        return f"/{quote(self._camera.name, '')}/events/{_snapshot_name(event)}"

    def as_json(self, entry: JournalEntry, origin: str) -> dict[str, Any]:
        """Describes an entry of the journal. `origin` is how the service is reached."""
        views = [name for name, seen in self._seen(entry.directions).items() if any(seen)]
        has_snapshot = entry.snapshot or self._output
        snapshot = origin + self.snapshot_path(entry.event) if has_snapshot else None
        lasts = self._camera.journal.lasts(entry)
        return event_as_json(self._camera.name, entry.event, views, snapshot, lasts)

    def _recent(self, since: float, origin: str) -> list[dict[str, Any]]:
        """Lists the journal's events that had not ended by then."""
        journal = self._camera.journal
        entries = (e for e in journal.entries if e.event.end >= since or journal.lasts(e))
        return [self.as_json(each, origin) for each in entries]

    def _keeps_directions(self) -> bool:
        """Tells whether the footage faces as the camera does. A turned or cut view does not."""
        if not (output := self._output):
            return False
        view = replace(output.view, size=None, clock=False, interp=None, rows="all")
        return output.original or view in (View(), View("panorama"), View("sphere"))

    def _stored(self, since: float, origin: str) -> list[dict[str, Any]]:
        """Lists those of the folder that are older than the journal."""
        until, events = self._camera.journal.since - _SAME_START, []
        if self._folder and not self._reader:
            with suppress(Unwrap360Error):  # nothing is recorded yet
                self._reader = self._folder.reader()
        if self._reader:
            events = [
                e for e in self._reader.happenings().events if since <= e.end and e.start < until
            ]
        seen = self._seen([(e.pan, e.tilt) for e in events]) if self._keeps_directions() else {}
        return [
            event_as_json(
                self._camera.name,
                event,
                [name for name in seen if seen[name][number]],
                origin + self.snapshot_path(event),
            )
            for number, event in enumerate(events)
        ]

    def all(self, since: float, origin: str) -> list[dict[str, Any]]:
        """Lists all that had not ended by then. This waits for the disk."""
        return self._stored(since, origin) + self._recent(since, origin)

    def recent_snapshot(self, name: str) -> bytes | None:
        entries = self._camera.journal.entries
        return next((e.snapshot for e in entries if _snapshot_name(e.event) == name), None)

    def stored_snapshot(self, start: float, pan: float, tilt: float) -> bytes | None:
        """Makes one from the footage, if that is still there. This waits for the disk."""
        with suppress(Unwrap360Error):
            if folder := self._folder:
                return from_footage(folder, self._camera.plan.camera, start, pan, tilt)
        return None
