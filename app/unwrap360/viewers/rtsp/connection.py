"""Answer one RTSP client. A connection has one session, of one view, which ends with it."""

import asyncio
import re
import secrets
import time
from collections.abc import Awaitable, Callable, Mapping
from contextlib import AbstractContextManager, ExitStack, suppress
from typing import NamedTuple
from urllib.parse import unquote

from unwrap360.errors import UnavailableError, Unwrap360Error
from unwrap360.formats.rtsp import (
    LARGEST_HEAD,
    NotRtspError,
    RequestParser,
    RtspRequest,
    first_usable_offer,
    response,
)
from unwrap360.sinks.live.rtp import FIRST_SEQUENCE_NUMBER, control_name, session_description

from ..listening import STALLED
from ..pulled.channel import Channel
from ..throttle import TooManyLoginsError
from .delivery import SESSION_TIMEOUT, Delivery
from .login import DigestLogin

Pull = Callable[[list[str]], Awaitable[AbstractContextManager[Channel] | None]]
"""Takes the names in a path. Gives what keeps their channel running, or None if there is none."""

_TIME_TO_PLAY, _REQUESTS_TO_PLAY = 30.0, 50  # seconds and requests, for a client that does not
_MOST_MISTAKES = 3
_POLL = 0.01
_URL = re.compile(r"(?:(\w+://)(?:[^/]*@)?([^/]*))?(.*?)(?:/trackID=([0-9]))?")


class _Answer(NamedTuple):
    status: int = 200
    headers: Mapping[str, object] = {}
    body: str = ""


class _RefusalError(Exception):
    """Its argument is the status."""


class _Place(NamedTuple):
    base: str
    """The view's address, without a login or a query."""
    names: list[str]
    track: int


def _place_of(url: str) -> _Place:
    if not (found := _URL.fullmatch(url.partition("?")[0].rstrip("/"))):
        raise _RefusalError(404)
    scheme, host, path, track = found.groups("")
    names = [unquote(each) for each in path.split("/") if each]
    return _Place(f"{scheme}{host}{path}/", names, int(track or 0))


class RtspConnection:
    """One client, from its first request until it has gone."""

    def __init__(self, writer: asyncio.StreamWriter, pull: Pull, login: DigestLogin | None) -> None:
        self._writer, self._pull, self._login = writer, pull, login
        self._id, self._delivery = secrets.token_hex(8), Delivery(writer)
        self._pulling = ExitStack()
        self._view: tuple[_Place, Channel] | None = None
        self._playing: asyncio.Task[None] | None = None
        self._deadline, self._requests_left = asyncio.timeout(_TIME_TO_PLAY), _REQUESTS_TO_PLAY
        self._methods = {
            "OPTIONS": self._options,
            "DESCRIBE": self._describe,
            "SETUP": self._set_up,
            "PLAY": self._play,
            "TEARDOWN": self._tear_down,
            "GET_PARAMETER": self._keep_alive,
            "SET_PARAMETER": self._keep_alive,
        }

    @property
    def is_playing(self) -> bool:
        return self._playing is not None

    @property
    def _session(self) -> dict[str, str]:
        return {"Session": f"{self._id};timeout={SESSION_TIMEOUT}"} if self._delivery.offers else {}

    async def _channel(self, place: _Place) -> Channel:
        """Starts the view, and waits for its first picture, which describes it."""
        if not self._view or self._view[0].names != place.names:
            if self._delivery.offers:
                raise _RefusalError(455)
            self._leave_view()
            if not (pulling := await self._pull(place.names)):
                raise _RefusalError(404)
            self._view = place, self._pulling.enter_context(pulling)
        channel = self._view[1]
        while not (channel.broadcast.streams or channel.has_ended):
            await asyncio.sleep(_POLL)
        if channel.has_ended:
            self._leave_view()
            raise UnavailableError("Its stream has stopped.")
        return channel

    def _leave_view(self) -> None:
        if self._playing:
            self._playing.cancel()
        self._delivery.close()
        self._pulling.close()
        self._view = self._playing = None

    async def _options(self, request: RtspRequest) -> _Answer:
        return _Answer(200, {"Public": ", ".join(self._methods)})

    async def _keep_alive(self, request: RtspRequest) -> _Answer:
        return _Answer(200, self._session)

    async def _describe(self, request: RtspRequest) -> _Answer:
        channel = await self._channel(place := _place_of(request.url))
        headers = {"Content-Type": "application/sdp", "Content-Base": place.base}
        return _Answer(200, headers, session_description(channel.broadcast.streams))

    async def _set_up(self, request: RtspRequest) -> _Answer:
        if self._playing:
            return _Answer(455)
        channel = await self._channel(place := _place_of(request.url))
        if place.track >= len(channel.broadcast.streams):
            return _Answer(404)
        if not (offer := first_usable_offer(request.headers.get("transport", ""), place.track)):
            return _Answer(461)
        transport = self._delivery.set_up(place.track, offer)
        return _Answer(200, self._session | {"Transport": transport})

    async def _play(self, request: RtspRequest) -> _Answer:
        if not (self._view and self._delivery.offers):
            return _Answer(455)
        if self._playing:
            return _Answer(200, self._session)
        place, channel = self._view
        self._playing = asyncio.create_task(self._delivery.play(channel))
        self._playing.add_done_callback(self._after_playing)
        self._deadline.reschedule(None)
        starts = ",".join(
            f"url={place.base}{control_name(track)};seq={FIRST_SEQUENCE_NUMBER};rtptime=0"
            for track in self._delivery.offers
        )
        return _Answer(200, self._session | {"Range": "npt=0.000-", "RTP-Info": starts})

    def _after_playing(self, playing: "asyncio.Task[None]") -> None:
        if not playing.cancelled():
            self.hang_up()

    async def _tear_down(self, request: RtspRequest) -> _Answer:
        """The connection stays, since a client that got nothing by UDP tries TCP on it."""
        if self._playing:
            self._deadline.reschedule(asyncio.get_running_loop().time() + _TIME_TO_PLAY)
        self._leave_view()
        return _Answer()

    async def _answer(self, request: RtspRequest) -> _Answer:
        method, headers = request.method, request.headers
        if method not in self._methods:
            return _Answer(501)
        if self._login and method != "OPTIONS" and not await self._login.admits(request):
            return _Answer(401, {"WWW-Authenticate": self._login.challenge})
        if "require" in headers:  # such as ONVIF's back channel, which go2rtc asks for first
            return _Answer(551, {"Unsupported": headers["require"]})
        if headers.get("session", "").partition(";")[0].strip() not in ("", self._id):
            return _Answer(454)
        try:
            return await self._methods[method](request)
        except _RefusalError as refusal:
            return _Answer(*refusal.args)
        except Unwrap360Error:  # the camera is away, or the view is too much or impossible
            return _Answer(503)

    async def _respond(self, request: RtspRequest) -> None:
        status, headers, body = await self._answer(request)
        number = {"CSeq": request.headers.get("cseq", "0"), "Server": "unwrap360"}
        self._writer.write(response(status, {**number, **headers}, body))
        async with asyncio.timeout(STALLED):
            await self._writer.drain()
        self._requests_left = _REQUESTS_TO_PLAY if self._playing else self._requests_left - 1

    @property
    def _has_overstayed(self) -> bool:
        mistakes = self._login.mistakes if self._login else 0
        return self._requests_left <= 0 or mistakes >= _MOST_MISTAKES

    async def _converse(self, reader: asyncio.StreamReader) -> None:
        parser = RequestParser()
        while data := await reader.read(LARGEST_HEAD):
            self._delivery.heard_at = time.monotonic()
            for request in parser.feed(data):
                await self._respond(request)
                if self._has_overstayed:
                    return
            await asyncio.sleep(0)  # or a flood would keep the other clients waiting

    async def run(self, reader: asyncio.StreamReader) -> None:
        try:
            with suppress(OSError, TooManyLoginsError):  # a time-out is the first of these
                async with self._deadline:
                    await self._converse(reader)
        except NotRtspError:
            self._writer.write(response(400, {}))
        finally:
            self._leave_view()
            self.hang_up()

    def hang_up(self) -> None:
        self._writer.transport.abort()
