"""Answer with pictures that do not end: Motion JPEG, or H.264 as fragmented MP4 or MPEG-TS."""

import asyncio
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing, closing, suppress

from aiohttp import web

from unwrap360.errors import Unwrap360Error
from unwrap360.jobs.session import Session
from unwrap360.sinks.live.broadcast import Reader

from ..listening import STALLED, limit_backlog
from ..screen import Size, size_within
from ..steering import Steering
from .channel import Channel
from .parameters import Parameters
from .pictures import Jpegs, Wanted

MOST_JPEG_READERS, MOST_VIDEO_READERS, MOST_ENCODERS = 8, 32, 4
VIDEO_FORMATS = {"/stream.mp4": ("mp4", "video/mp4"), "/stream.ts": ("mpegts", "video/mp2t")}
_USUAL_SIDE = 1600
_REPEAT = 1.0
_POLL = 0.02

Chunks = AsyncGenerator[bytes, None]
"""Empty ones too, between which it is noticed that the client has left."""


async def _send(request: web.Request, kind: str, chunks: Chunks) -> web.StreamResponse:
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
                        await asyncio.wait_for(response.write(chunk), STALLED)
                    await asyncio.sleep(_POLL)
    finally:
        transport.abort()
    return response


def _part(jpeg: bytes) -> bytes:
    """Ends with the next boundary, which is what makes a browser show the picture."""
    head = b"Content-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % len(jpeg)
    return head + jpeg + b"\r\n--frame\r\n"


async def _video_chunks(channel: Channel, reader: Reader) -> Chunks:
    while not channel.has_ended:
        yield reader.take()


class Streams:
    """The handlers of the endless answers, with their readers and encoders."""

    def __init__(
        self, session: Session, steering: Steering, pictures: Jpegs, parameters: Parameters
    ) -> None:
        self._parameters = parameters
        self._session, self._steering, self._pictures = session, steering, pictures
        self._channels: dict[tuple[Wanted, Size], Channel] = {}
        self._jpeg_readers = self._encoded_before = 0

    @property
    def _video_readers(self) -> int:
        return sum(len(each.broadcast.readers) for each in self._channels.values())

    def status(self) -> dict[str, int]:
        encoded = self._encoded_before + sum(each.encoded for each in self._channels.values())
        return {
            "viewers": self._jpeg_readers + self._video_readers,
            "web_frames": self._pictures.encoded + encoded,
            "encoders": len(self._channels),
        }

    async def _jpeg_chunks(self, wanted: Wanted) -> Chunks:
        yield b"--frame\r\n"
        sent, sent_at = b"", 0.0
        while True:
            jpeg = await self._pictures.newest(wanted)
            if jpeg is not sent or time.monotonic() - sent_at > _REPEAT:
                yield _part(jpeg)
                sent, sent_at = jpeg, time.monotonic()
            else:
                yield b""

    async def jpegs(self, request: web.Request) -> web.StreamResponse:
        wanted = self._parameters.wanted_picture(request.query, _USUAL_SIDE)
        if self._jpeg_readers >= MOST_JPEG_READERS:
            raise web.HTTPServiceUnavailable(text="Too many viewers. Close another one.")
        self._jpeg_readers += 1
        try:
            kind = "multipart/x-mixed-replace; boundary=frame"
            return await _send(request, kind, self._jpeg_chunks(wanted))
        finally:
            self._jpeg_readers -= 1

    def _key(self, wanted: Wanted) -> tuple[Wanted, Size]:
        """Gives the key of a channel. Requests that come to the same pictures have the same one."""
        frame = self._session.newest
        look = wanted.look(self._steering, frame)
        size = size_within(wanted.box, frame, None if wanted.raw else look)
        return wanted._replace(side=0), size

    async def video(self, request: web.Request) -> web.StreamResponse:
        key = self._key(self._parameters.wanted_picture(request.query, _USUAL_SIDE))
        if self._video_readers >= MOST_VIDEO_READERS:
            raise web.HTTPServiceUnavailable(text="Too many viewers. Close another one.")
        if key not in self._channels and len(self._channels) >= MOST_ENCODERS:
            raise web.HTTPServiceUnavailable(
                text=f"{MOST_ENCODERS} views are being encoded already, which is the most. "
                "Ask for the same view and size as one of them, or close its readers."
            )
        if key not in self._channels or self._channels[key].has_ended:
            self._channels[key] = Channel(self._session, self._steering, *key)
        channel, (format, kind) = self._channels[key], VIDEO_FORMATS[request.path]
        try:
            with closing(channel.broadcast.reader(format)) as reader:
                return await _send(request, kind, _video_chunks(channel, reader))
        finally:
            if not channel.broadcast.readers:
                channel.has_ended = True
                self._encoded_before += channel.encoded
                self._channels = {k: e for k, e in self._channels.items() if e is not channel}
