"""Who may look. It is a camera, so the answer is: as few as can be."""

import hmac
import ipaddress
import os
import re
import secrets
import socket
from collections.abc import Awaitable, Callable

from aiohttp import web

from unwrap360.errors import UsageError

TOKEN_VARIABLE = "UNWRAP360_TOKEN"
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'self'; media-src 'self' blob:; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Server": "unwrap360",
}
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::\d{1,5})?")

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def _is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name == "localhost"


def _is_same_origin(request: web.Request, behind_a_proxy: bool) -> bool:
    """Tells whether a request comes from our own page.

    A browser sends the cookie also for pages on the host's other ports, so this still counts.
    """
    origin = request.headers.get("Origin", "").lower()
    if origin in ("", f"http://{request.host}".lower()):
        return True
    # Pages cannot set these headers, or only after a preflight, which is never granted.
    hosts = request.host.lower(), request.headers.get("X-Forwarded-Host", "").lower()
    by_name = any(origin in (f"http://{host}", f"https://{host}") for host in hosts if host)
    return behind_a_proxy and (by_name or request.headers.get("Sec-Fetch-Site") == "same-origin")


class Guard:
    """The check of each request's host, origin and token."""

    def __init__(self, host: str | None, port: int) -> None:
        """With a host, every request needs the token."""
        self.token: str | None = None
        self.token_is_new = False
        self._cookie = f"unwrap360-{port}"
        self._names: set[str] = set()
        if host is None:
            return
        machine = socket.gethostname().lower()
        self._names = {host.lower(), machine, f"{machine.split('.')[0]}.local"}
        self.token_is_new = not os.environ.get(TOKEN_VARIABLE)
        self.token = os.environ.get(TOKEN_VARIABLE) or secrets.token_urlsafe(18)
        if not re.fullmatch(r"[\w-]{16,200}", self.token, re.ASCII):
            raise UsageError(f"{TOKEN_VARIABLE} must be 16 or more letters, digits, - and _.")

    def _is_ours(self, request: web.Request) -> bool:
        """Tells whether a host name is this server's.

        Another site's name can be made to point here, and its pages could then read us.
        """
        match = _HOST.fullmatch(request.headers.get("Host", "").lower())
        if not match or not request.transport:
            return False
        name, reached_at = match[1] or match[2], request.transport.get_extra_info("sockname")[0]
        return _is_loopback(name) or name in self._names or name == reached_at

    def _has_token(self, request: web.Request) -> bool:
        offered = (
            request.query.get("token", ""),
            request.headers.get("Authorization", "").removeprefix("Bearer "),
            request.cookies.get(self._cookie, ""),
        )
        wanted = (self.token or "").encode()
        return any(hmac.compare_digest(each.encode(errors="replace"), wanted) for each in offered)

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        # The token proves more than a name does, and a proxy or a mapped port changes the name.
        has_token = self.token is not None and self._has_token(request)
        if not (has_token or self._is_ours(request)):
            raise web.HTTPForbidden(text="This server does not go by that name. Use its address.")
        if not _is_same_origin(request, behind_a_proxy=has_token):
            raise web.HTTPForbidden(text="Pages from other sites may not use this camera.")
        if self.token and not has_token:
            raise web.HTTPUnauthorized(
                text="Open the address, with its token, that unwrap360 printed when it started.",
                headers={"WWW-Authenticate": "Bearer"},
            )
        response = await handler(request)
        if self.token and request.path == "/":
            response.set_cookie(self._cookie, self.token, httponly=True, samesite="Strict")
        return response

    async def add_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)
