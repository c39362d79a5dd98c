"""A camera's events as they are listed and posted: those of its journal, and then its folder's."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any
from urllib.parse import quote

import numpy as np

from unwrap360.errors import SourceError, UsageError
from unwrap360.footage.activity import Event
from unwrap360.geometry.points import places_of
from unwrap360.geometry.view import View
from unwrap360.jobs.events import event_as_json
from unwrap360.viewers.past.journal import JournalEntry
from unwrap360.viewers.past.snapshots import SNAPSHOT_SIZE, from_footage
from unwrap360.viewers.set_up.editor import SetUp

from .camera import ServedCamera

SNAPSHOT_NAME = r"(\d{1,10}\.\d\d)_(-?\d{1,3})_(-?\d{1,2})\.jpg"
"""Its start, its pan and its tilt."""


def _snapshot_name(event: Event) -> str:
    return f"{event.start:.2f}_{round(event.pan)}_{round(event.tilt)}.jpg"


def _rays(directions: Collection[tuple[float, float]]) -> np.ndarray[Any, Any]:
    pan, tilt = np.radians(np.reshape([*directions], (-1, 2))).T
    return np.array([np.cos(tilt) * np.sin(pan), -np.sin(tilt), np.cos(tilt) * np.cos(pan)])


class CameraEvents:
    """The events of one served camera."""

    def __init__(self, camera: ServedCamera) -> None:
        self._camera, self._archive = camera, camera.watched.archive
        self._output = self._archive.output if self._archive else None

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
        stored = self._archive.happenings().events if self._archive else []
        events = [each for each in self._camera.journal.older(stored) if since <= each.end]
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

    async def all(self, since: float, origin: str) -> list[dict[str, Any]]:
        """Lists all that had not ended by then."""
        stored = await self._archive.on_disk(self._stored, since, origin) if self._archive else []
        return stored + self._recent(since, origin)

    async def snapshot(self, name: str) -> bytes | None:
        """Gives one that the journal has, or makes it from the footage, if that is still there."""
        entries, numbers = self._camera.journal.entries, re.fullmatch(SNAPSHOT_NAME, name)
        jpeg = next((e.snapshot for e in entries if _snapshot_name(e.event) == name), None)
        if jpeg or not (numbers and self._archive):
            return jpeg
        camera_in = SetUp(self._camera.watched.set_up.found).camera_in_own_footage
        event = (*map(float, numbers.groups()),)
        with suppress(SourceError, UsageError):
            arguments = self._archive, camera_in, event, SNAPSHOT_SIZE
            return await self._archive.on_disk(from_footage, *arguments)
        return None
