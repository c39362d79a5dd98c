"""The cameras that a service runs now, and their views by the names in an address."""

import asyncio
import threading
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import NamedTuple

from unwrap360.machine import Machine
from unwrap360.viewers.page.watched import Watched
from unwrap360.viewers.past.journal import JournalEntry
from unwrap360.viewers.pulled.channel import Channel
from unwrap360.viewers.pulled.wanted import STREAM_SIDE, Wanted
from unwrap360.viewers.web.streams import Streams

from .camera import ServedCamera
from .events import CameraEvents
from .plan import CameraPlan
from .views import ServedView

SMALL = "small"
_POLL = 0.05


class Found(NamedTuple):
    """A view, and what serves it."""

    streams: Streams
    wanted: Wanted


class Cameras:
    """The running cameras. One thread at a time changes them, and the servers' reads them."""

    def __init__(
        self, machine: Machine, on_event: Callable[[ServedCamera, JournalEntry], None]
    ) -> None:
        self.by_name: dict[str, ServedCamera] = {}
        self.events: dict[str, CameraEvents] = {}
        """Both are replaced, and never changed, since another thread goes through them."""
        self._machine = replace(machine, jobs=lambda: len(self.by_name))
        self._on_event = on_event
        self._leaving: list[ServedCamera] = []
        self._changing = threading.Lock()

    def watched(self) -> dict[str, Watched]:
        return {name: each.watched for name, each in self.by_name.items()}

    def change_one(self, name: str, plan: CameraPlan) -> None:
        """Gives a running camera another plan, and restarts it only if it must."""
        with self._changing:
            if name in self.by_name and not self.by_name[name].takes_views_of(plan):
                self._run_only(
                    {key: each.plan for key, each in self.by_name.items()} | {name: plan}
                )

    def run_only(self, plans: Mapping[str, CameraPlan]) -> list[str]:
        """Stops and starts cameras until these plans run. Gives the names of those it started."""
        with self._changing:
            return self._run_only(plans)

    def _run_only(self, plans: Mapping[str, CameraPlan]) -> list[str]:
        old = self.by_name
        kept = {name: each for name, each in old.items() if each.plan == plans.get(name)}
        leaving = [each for name, each in old.items() if name not in kept]
        for each in leaving:
            each.stop()
        self._leaving = [e for e in self._leaving if not e.wait_until_stopped(0)] + leaving
        started = {
            name: ServedCamera(name, plan, self._machine, self._on_event, after=old.get(name))
            for name, plan in plans.items()
            if name not in kept
        }
        events = self.events | {name: CameraEvents(each) for name, each in started.items()}
        self.events = {name: events[name] for name in plans}
        self.by_name = {name: (kept | started)[name] for name in plans}
        return [*started]

    def stop(self) -> list[str]:
        """Finishes all recordings. Gives the names of the cameras whose footage is not all safe."""
        self.run_only({})
        return [e.name for e in self._leaving if not e.wait_until_stopped() or e.has_lost_footage]

    def view(self, camera_name: str, name: str) -> ServedView | None:
        camera = self.by_name.get(camera_name)
        planned = camera.plan.views.get(name) if camera else None
        return ServedView(camera, name, planned) if camera and planned else None

    async def started_view(self, camera_name: str, name: str) -> ServedView | None:
        """Gives a view, after waiting for a camera that has only just been started."""
        while (view := self.view(camera_name, name)) and view.camera.is_starting:
            await asyncio.sleep(_POLL)
        return view

    async def find(self, names: list[str], usual_side: int) -> Found | None:
        """Finds a view by a camera's name, its own, and perhaps "small"."""
        if len(names) < 2 or names[2:] not in ([], [SMALL]):
            return None
        view = await self.started_view(*names[:2])
        return view and Found(view.live.streams, view.wanted(bool(names[2:]), usual_side))

    async def pull(self, names: list[str]) -> AbstractContextManager[Channel] | None:
        """Gives what keeps that view's encoder running for an RTSP client."""
        found = await self.find(names, STREAM_SIDE)
        return found and found.streams.channels.pulling(found.wanted, is_named=True)
