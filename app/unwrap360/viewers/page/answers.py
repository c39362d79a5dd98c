"""Tell a page how things are: the look of its view, and the camera's state each second."""

import asyncio
import time
from typing import Any

from ..past.archive import StoredFile
from .looks import (
    describe_flags,
    describe_set_up,
    describe_view,
    may_be_sent,
    media_type,
    needs_server,
)
from .saving import Saver
from .states import describe_state
from .visit import Visit


def _sent_codec(visit: Visit, stored: StoredFile | None) -> tuple[str | None, bool]:
    """Gives the codec of the packets that the page could get, and whether sound comes with them."""
    if stored and stored.coding:
        return stored.coding.codec, stored.coding.has_aac
    if visit.is_replay or visit.watched.is_preview:
        return None, False
    key = visit.running.originals.key
    return key.parameters.codec if key else None, True


def _look(visit: Visit, stored: StoredFile | None, saver: Saver) -> dict[str, Any]:
    watched, running = visit.watched, visit.watched.running
    if running and not visit.is_replay and running.originals.has_changed_size():
        running.session.watch()
    gestures = visit.gestures(visit.frame_on_show(stored))
    (camera, view), layout = gestures.look, gestures.frame.layout
    codec, sends_sound = _sent_codec(visit, stored)
    is_sent = codec and may_be_sent(camera, layout, codec) and not needs_server(view)
    origin = visit.archive.origin if watched.is_preview else 0
    has_sound = bool(running and running.session.source.clip.sound_tracks)
    return describe_view(gestures) | describe_flags(watched, gestures, visit.is_replay) | {
        "original": media_type(codec, has_sound=False) if codec and is_sent else None,
        "has_sound": has_sound or bool(visit.is_replay and sends_sound),
        "original_has_sound": sends_sound,
        "aims": [origin + each.time for each in watched.aims.aims] if watched.is_preview else [],
        "presets": [*watched.views],
        "set_up": None if visit.is_replay else describe_set_up(watched.set_up, layout),
        "saving": None if visit.is_replay else saver.describe(watched, layout),
    }  # fmt: skip


async def describe_look(visit: Visit, saver: Saver) -> dict[str, Any]:
    return await asyncio.to_thread(_look, visit, await visit.stored_file(), saver)


def describe_player(visit: Visit) -> dict[str, Any]:
    """Tells where the server's own playing is, for a page whose pictures it draws."""
    watched = visit.watched
    streams = watched.replays.of(visit.page) if watched.replays and visit.is_replay else None
    if watched.is_preview:
        streams = visit.running.streams
    player = streams.session.player if streams else None
    return {"position": player and player.position, "paused": player and player.paused}


def _revision(visit: Visit) -> str:
    """Gives a word that changes whenever the page's look may have."""
    watched, running = visit.watched, visit.watched.running
    parts: list[object] = [running and running.began, watched.set_up.revision]
    parts += *watched.aims.aims, *watched.views.items()
    replay = watched.replays.of(visit.page) if watched.replays and visit.is_replay else None
    if running and (key := running.originals.key):
        parts += key.parameters.codec, key.parameters.layout.raster
    if streams := replay or (running and running.streams):
        layout = streams.session.newest.layout
        parts += bool(replay), layout.camera, layout.raster
    return f"{hash((*parts,)):x}"


def describe_moment(visit: Visit) -> dict[str, Any]:
    """Gives what a page asks for each second. It waits for nothing, and has nothing decoded."""
    watched, archive = visit.watched, visit.watched.archive
    return describe_state(watched) | describe_player(visit) | {
        "now": time.time(),
        "revision": _revision(visit),
        "has_past": archive is not None,
        "is_preview": watched.is_preview,
        "measuring": archive.measuring if archive else None,
    }  # fmt: skip
