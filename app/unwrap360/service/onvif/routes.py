"""Answer HTTP on a device's port: its SOAP calls, whatever their path, and its snapshots."""

import inspect

from aiohttp import web

from unwrap360.address.redaction import redacted
from unwrap360.errors import Unwrap360Error
from unwrap360.viewers.listening import host_and_port
from unwrap360.viewers.pulled.wanted import STREAM_SIDE
from unwrap360.viewers.web.guard import SAFE_HEADERS, Handler, is_loopback

from ..routes import names_in
from . import events, management, media, ptz
from .calls import SoapCall
from .device import OnvifDevice
from .logins import DigestWantedError, OnvifLogins
from .soap import (
    LARGEST_MESSAGE,
    Content,
    Node,
    SoapError,
    SoapMessage,
    read_message,
    text_in,
    write_message,
    wsa,
)

_CALLS = management.OPEN_CALLS | management.CALLS | media.CALLS | ptz.CALLS | events.CALLS
_HTTP_PORT = 80


def _host_and_port(request: web.Request) -> tuple[str, int]:
    """Tells how the client has reached us. Behind a port mapping, only it knows."""
    own_host, own_port = request.get_extra_info("sockname", ("", 0))[:2]
    try:
        url = request.url if "Host" in request.headers else None
        host, port = (url.raw_host, url.explicit_port) if url else (own_host, own_port)
    except ValueError:
        host = None
    if not (host and host.isascii() and host.isprintable()):
        raise web.HTTPBadRequest(text="The Host header must be a host and a port.")
    # Some clients leave out the port, whichever it is.
    return host, port or (own_port if host == own_host else _HTTP_PORT)


def _soap_response(body: Content, header: Content = None, status: int = 200) -> web.Response:
    data = write_message(body, header)
    return web.Response(
        body=data, status=status, content_type="application/soap+xml", charset="utf-8"
    )


def _fault(error: SoapError) -> web.Response:
    response = _soap_response(error.body, status=400 if error.is_the_senders else 500)
    if isinstance(error, DigestWantedError):
        response.set_status(401)
        response.headers["WWW-Authenticate"] = error.challenge
    return response


def _addressing(message: SoapMessage) -> Content:
    action = events.action_of(message.name)
    return action and wsa(
        Action=action, RelatesTo=text_in(message.envelope, "Header/MessageID") or None
    )


class DeviceRoutes:
    """The HTTP side of one device. Without `logins`, it is for this machine alone."""

    def __init__(self, device: OnvifDevice, logins: OnvifLogins | None) -> None:
        self._device, self._logins = device, logins

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guard], client_max_size=LARGEST_MESSAGE)
        app.on_response_prepare.append(self._add_headers)
        app.add_routes([web.post("/{path:.*}", self._call), web.get("/{path:.*}", self._snapshot)])
        return app

    async def _add_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(SAFE_HEADERS)

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Keeps out web pages, also those whose site's name has been made to point here."""
        if "Origin" in request.headers:
            raise web.HTTPForbidden(text="Web pages may not use this camera.")
        if not (self._logins or is_loopback(_host_and_port(request)[0].lower())):
            raise web.HTTPForbidden(text="This server does not go by that name. Use its address.")
        return await handler(request)

    async def _snapshot(self, request: web.Request) -> web.StreamResponse:
        try:
            if self._logins:
                await self._logins.check_snapshot(request)
        except DigestWantedError as error:
            headers = {"WWW-Authenticate": error.challenge}
            raise web.HTTPUnauthorized(text=error.reason, headers=headers) from None
        names = names_in(request)
        is_own = names[:2] == self._device.names and request.path.endswith(".jpg")
        if not (is_own and (found := await self._device.cameras.find(names, STREAM_SIDE))):
            raise web.HTTPNotFound(text="This is an ONVIF camera. Give its address to a recorder.")
        return await found.streams.snapshot(found.wanted)

    async def _answer(self, request: web.Request, message: SoapMessage) -> Content:
        if self._logins and message.name not in management.OPEN_CALLS:
            await self._logins.check_call(request, message.envelope)
        if not (handler := _CALLS.get(message.name)):
            raise SoapError("This device does not offer that call.", "ActionNotSupported")
        device, place = self._device, host_and_port(*_host_and_port(request))
        call = SoapCall(device, message.body, place, request.path, lambda: not request.transport)
        if message.name in ptz.CALLS:
            ptz.check_is_steerable(call)
        if message.name in media.CALLS or message.name in ptz.CALLS:
            await device.cameras.started_view(*device.names)
        content = handler(call)
        return await content if inspect.isawaitable(content) else content

    async def _call(self, request: web.Request) -> web.Response:
        try:
            if self._logins and not request.body_exists:  # as curl asks for the challenge
                raise self._logins.wanting_digest()
            message = read_message(await request.read())
            content = await self._answer(request, message)
        except SoapError as error:
            return _fault(error)
        except Unwrap360Error as error:
            return _fault(SoapError(redacted(str(error)), "Action"))
        return _soap_response(Node(f"{message.name}Response", content or []), _addressing(message))
