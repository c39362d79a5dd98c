"""Send a page its pictures: the camera's own packets and a table, or views drawn on the server."""

import asyncio
import json
from collections.abc import Callable
from typing import Any

from aiohttp import web

from unwrap360.errors import UnavailableError, UsageError
from unwrap360.footage.notes import LAST_TIME
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.checks import check_range
from unwrap360.geometry.ray_table import ray_table
from unwrap360.media import Layout
from unwrap360.options.values import numbers

from ..past.archive import Archive, StoredFile
from ..past.pieces import StoredPiece, piece_of
from ..past.snapshots import from_footage
from ..pulled.originals import OriginalReader
from ..pulled.wanted import SNAPSHOT_SIDE, STREAM_SIDE, Wanted
from ..web.streams import Chunks, send
from .looks import may_be_sent, media_type, picture_key
from .timelines import as_recorded
from .visit import Visit

_BATCH = 0.1  # seconds of packets that are sent together, since waking costs more than they do
_THUMBNAIL = 384, 216
_SERVER_DRAWS = "The server has to draw this picture."


def _jpeg(data: bytes) -> web.Response:
    return web.Response(body=data, content_type="image/jpeg")


def _camera_in(visit: Visit, is_stored: bool) -> Callable[[Layout], Camera]:
    set_up = visit.watched.set_up
    return set_up.camera_in_own_footage if is_stored and visit.watched.replays else set_up.camera_in


async def table(visit: Visit, request: web.Request) -> web.Response:
    gestures = visit.gestures(visit.frame_on_show(await visit.stored_file()))
    camera, layout = gestures.look.camera, gestures.frame.layout
    if len(camera.circles) != 1:
        raise UsageError(_SERVER_DRAWS)
    entries = await asyncio.to_thread(ray_table, gestures.mapping)
    about = {"picture": picture_key(camera, layout), "size": entries.shape[1::-1]}
    return web.Response(body=entries.tobytes(), headers={"X-About": json.dumps(about)})


async def original(visit: Visit, request: web.Request) -> web.StreamResponse:
    """Sends the live camera's packets, until it is away or has got a mask."""
    session, originals = visit.running.session, visit.running.originals

    def may_go_on(reader: OriginalReader) -> bool:
        layout = session.newest.layout
        return may_be_sent(visit.watched.set_up.camera_in(layout), layout, reader.parameters.codec)

    async def chunks(reader: OriginalReader) -> Chunks:
        while not (reader.has_ended or session.is_closed or session.source.reconnecting):
            if (chunk := reader.take()) and not may_go_on(reader):
                return
            yield chunk

    with originals.reading(sound="sound" in visit.query) as reader:
        if not may_go_on(reader):
            raise UsageError(_SERVER_DRAWS)
        kind = media_type(reader.parameters.codec, bool(reader.tracks))
        return await send(request, kind, chunks(reader), _BATCH)


def _piece_of(visit: Visit, stored: StoredFile, may_grow: bool) -> StoredPiece | None:
    layout = stored.frame.layout
    camera = _camera_in(visit, is_stored=True)(layout)
    if not (stored.coding and may_be_sent(camera, layout, stored.coding.codec)):
        raise UsageError(_SERVER_DRAWS)
    moment = (visit.at or 0) - stored.start
    return piece_of(stored.path, moment, "sound" in visit.query, may_grow)


def _next_piece(visit: Visit, archive: Archive) -> web.Response:
    reader = archive.reader()
    growing = reader and reader.growing_file()
    for stored in archive.files_from(visit.at or 0):
        if stored.coding and (piece := _piece_of(visit, stored, stored.path == growing)):
            layout = stored.frame.layout
            about: dict[str, Any] = {
                key: stored.start + getattr(piece, key) for key in ("start", "end", "zero")
            }
            about["picture"] = picture_key(_camera_in(visit, is_stored=True)(layout), layout)
            kind = media_type(stored.coding.codec, piece.has_sound)
            headers = {"X-About": json.dumps(about), "Content-Type": kind}
            return web.Response(body=piece.data, headers=headers)
        if not stored.coding:
            raise UsageError(_SERVER_DRAWS)
    return web.Response(status=204, headers={"X-About": json.dumps({"grows": bool(growing)})})


async def piece(visit: Visit, request: web.Request) -> web.Response:
    """Sends some seconds of stored packets, from the page's moment or the next with footage."""
    return await visit.archive.on_disk(_next_piece, visit, visit.archive)


def _wanted(visit: Visit) -> Wanted:
    side = int(visit.number("size", 16, SNAPSHOT_SIDE) or STREAM_SIDE)
    if "raw" in visit.query:
        return Wanted(side, raw=True)
    return Wanted(side, visit.gestures(visit.frame_on_show()).look.view)


async def drawn_video(visit: Visit, request: web.Request) -> web.StreamResponse:
    streams = visit.streams
    kind = media_type("h264", bool(streams.session.source.clip.sound_tracks))
    return await streams.video(request, _wanted(visit), "mp4", kind)


async def drawn_jpeg(visit: Visit, request: web.Request) -> web.Response:
    return _jpeg(await visit.streams.jpegs.newest(_wanted(visit), visit.page))


async def tile(visit: Visit, request: web.Request) -> web.Response:
    running = visit.running
    if running.session.holds_views or running.session.source.reconnecting:
        raise UnavailableError("There is no new picture.")
    return _jpeg(await asyncio.to_thread(visit.watched.tile, running))


def _remembered_snapshot(visit: Visit, event: tuple[float, ...]) -> bytes | None:
    watched = visit.watched
    if not watched.journal or watched.set_up.corrections.mask:  # which they were made without
        return None
    for entry in watched.journal.entries:
        start, _, pan, tilt = as_recorded(watched, entry)
        if (start, pan, tilt) == event:
            return entry.snapshot
    return None


async def thumbnail(visit: Visit, request: web.Request) -> web.Response:
    start, pan, tilt = numbers(visit.query.get("event", ""), 3, "an event's start, pan and tilt")
    jpeg, archive = _remembered_snapshot(visit, (start, pan, tilt)), visit.watched.archive
    if archive and not jpeg:
        check_range("The start", start, 0, LAST_TIME)
        arguments = archive, _camera_in(visit, is_stored=True), (start, pan, tilt), _THUMBNAIL
        jpeg = await archive.on_disk(from_footage, *arguments)
    return _jpeg(jpeg) if jpeg else web.Response(status=204)
