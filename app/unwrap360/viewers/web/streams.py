"""Answer with a live picture: one JPEG, Motion JPEG, or H.264 as fragmented MP4 or MPEG-TS."""

import asyncio
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing, closing, suppress
from typing import Any

from aiohttp import web

from unwrap360.errors import UnavailableError, Unwrap360Error
from unwrap360.jobs.session import Session
from unwrap360.sinks.live.muxed import MuxedReader

from ..gestures import Gestures
from ..listening import STALLED, limit_backlog
from ..pulled.channel import Channel
from ..pulled.channels import Channels
from ..pulled.jpegs import Jpegs
from ..pulled.wanted import SNAPSHOT_SIDE, STREAM_SIDE, Wanted
from .parameters import Parameters

ENDINGS = "jpg", "mjpg", "mp4", "ts"
_VIDEO_FORMATS = {"mp4": ("mp4", "video/mp4"), "ts": ("mpegts", "video/mp2t")}
_MOST_JPEG_READERS = 8
_REPEAT = 1.0
_POLL = 0.02

Chunks = AsyncGenerator[bytes, None]
"""Empty ones too, between which it is noticed that the client has left."""


async def send(
    request: web.Request, kind: str, chunks: Chunks, poll: float = _POLL
) -> web.StreamResponse:
    """Sends chunks until they end, or the client leaves or stalls."""
    response = web.StreamResponse(headers={"Content-Type": kind})
    if not (transport := request.transport):
        return response
    try:
        with suppress(OSError, Unwrap360Error):  # the client left or stalled, or its view did
            limit_backlog(transport)
            await response.prepare(request)
            async with aclosing(chunks):
                async for chunk in chunks:
                    if transport.is_closing():
                        break
                    if chunk:
                        async with asyncio.timeout(STALLED):
                            await response.write(chunk)
                    await asyncio.sleep(poll)
    finally:
        transport.abort()
    return response


def _part(jpeg: bytes) -> bytes:
    """Ends with the next boundary, which is what makes a browser show the picture."""
    head = b"Content-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % len(jpeg)
    return head + jpeg + b"\r\n--frame\r\n"


async def _video_chunks(channel: Channel, reader: MuxedReader) -> Chunks:
    while not channel.has_ended:
        yield reader.take()


def ending_of(request: web.Request) -> str:
    return request.path.rpartition(".")[2]


def usual_side(request: web.Request) -> int:
    return SNAPSHOT_SIDE if ending_of(request) == "jpg" else STREAM_SIDE


class Streams:
    """The answers to requests for one session's live pictures, with their readers and encoders."""

    def __init__(self, session: Session, steering: Gestures) -> None:
        self.channels = Channels(session, steering)
        self.session, self.steering, self.jpegs = session, steering, Jpegs(session, steering)
        self._parameters = Parameters(steering)
        self._jpeg_readers = 0

    def work(self) -> dict[str, int]:
        return {
            "web_frames": self.jpegs.encoded + self.channels.encoded,
            "encoders": len(self.channels),
        }

    def status(self) -> dict[str, Any]:
        """Gives the session's figures and its viewers', as /status does."""
        viewers = self._jpeg_readers + self.channels.readers
        return self.session.status().as_json() | {"viewers": viewers} | self.work()

    async def answer(self, request: web.Request, named: Wanted | None = None) -> web.StreamResponse:
        """Answers by the address's ending, with a named view or the page's, and its parameters."""
        wanted = self._parameters.applied_to(named or Wanted(usual_side(request)), request.query)
        if ending_of(request) == "jpg":
            return await self.snapshot(wanted)
        if ending_of(request) == "mjpg":
            return await self._motion_jpeg(request, wanted)
        format, kind = _VIDEO_FORMATS[ending_of(request)]
        return await self.video(request, wanted, format, kind, is_named=wanted == named)

    async def video(
        self, request: web.Request, wanted: Wanted, format: str, kind: str, is_named: bool = False
    ) -> web.StreamResponse:
        with (
            self.channels.pulling(wanted, is_named) as channel,
            closing(MuxedReader(channel.broadcast, format)) as reader,
        ):
            return await send(request, kind, _video_chunks(channel, reader))

    async def snapshot(self, wanted: Wanted) -> web.Response:
        if self.session.holds_views:
            raise UnavailableError("The recordings need all the time for now. Try again.")
        source = self.session.source
        jpeg = None if source.reconnecting else await self.jpegs.newest(wanted)
        if source.reconnecting or not jpeg:  # which waiting for a picture may have shown
            raise UnavailableError("The camera is away.")
        return web.Response(body=jpeg, content_type="image/jpeg")

    async def _jpeg_chunks(self, wanted: Wanted) -> Chunks:
        yield b"--frame\r\n"
        sent, sent_at = b"", 0.0
        while not self.session.is_closed:
            jpeg = await self.jpegs.newest(wanted)
            if jpeg is not sent or time.monotonic() - sent_at > _REPEAT:
                yield _part(jpeg)
                sent, sent_at = jpeg, time.monotonic()
            else:
                yield b""

    async def _motion_jpeg(self, request: web.Request, wanted: Wanted) -> web.StreamResponse:
        if self._jpeg_readers >= _MOST_JPEG_READERS:
            raise UnavailableError("Too many viewers. Close another one.")
        self._jpeg_readers += 1
        try:
            kind = "multipart/x-mixed-replace; boundary=frame"
            return await send(request, kind, self._jpeg_chunks(wanted))
        finally:
            self._jpeg_readers -= 1
