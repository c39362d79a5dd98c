"""Who may look. It is a camera, so the answer is: as few as can be."""

import base64
import hmac
import ipaddress
import re
import socket
from collections import deque
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from functools import partial

from aiohttp import web

from ..listening import Listener
from ..throttle import Throttle
from ..tokens import Right, Token, Tokens

SAFE_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'self'; media-src 'self' blob:; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Server": "unwrap360",
}
_EMBEDDABLE = {"Cross-Origin-Resource-Policy": "cross-origin", "Access-Control-Allow-Origin": "*"}
_REMEMBERED_MISTAKES = 64
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::\d{1,5})?")

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def is_loopback(name: str) -> bool:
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


def _stated_offers(request: web.Request) -> list[str]:
    """Lists the tokens that a page must know to send. A browser adds the others by itself."""
    return [
        request.query.get("token", ""),
        request.headers.get("Authorization", "").removeprefix("Bearer "),
    ]


def basic_password(request: web.Request) -> str:
    scheme, _, login = request.headers.get("Authorization", "").partition(" ")
    with suppress(ValueError):
        if scheme.lower() == "basic":
            return base64.b64decode(login).decode(errors="replace").partition(":")[2]
    return ""


def is_among(offers: list[str], secret: str) -> bool:
    return any(hmac.compare_digest(e.encode(errors="replace"), secret.encode()) for e in offers)


def token_query(listener: Listener, token: Token | None) -> str:
    """Gives the end of an address that is printed for the user."""
    return f"?token={token.shown}" if listener.host and token else ""


def signature(tokens: Tokens, path: str) -> str | None:
    """Gives the `key` that opens one picture, for a receiver that has no token."""
    if not tokens.full:
        return None
    return hmac.new(tokens.full.text.encode(), path.encode(errors="replace"), "sha256").hexdigest()


class Guard:
    """The check of each request's host, origin and token."""

    def __init__(
        self,
        listener: Listener,
        tokens: Tokens,
        throttle: Throttle,
        pictures: Mapping[Handler, Right],
    ) -> None:
        """If the listener names a host, every request needs a token.

        `pictures` are the handlers whose answers another site may show, with the right that each
        needs. All others need the full one.
        """
        self._tokens, self._throttle, self._pictures = tokens, throttle, pictures
        self._needs_token = listener.host is not None
        self._cookie = f"unwrap360-{listener.port}"
        self._mistakes: deque[int] = deque(maxlen=_REMEMBERED_MISTAKES)
        self._names: set[str] = set()
        if listener.host:
            machine = socket.gethostname().lower()
            self._names = {listener.host.lower(), machine, f"{machine.split('.')[0]}.local"}

    def _is_ours(self, request: web.Request) -> bool:
        """Tells whether a host name is this server's.

        Another site's name can be made to point here, and its pages could then read us.
        """
        match = _HOST.fullmatch(request.headers.get("Host", "").lower())
        if not match or not request.transport:
            return False
        name, reached_at = match[1] or match[2], request.transport.get_extra_info("sockname")[0]
        return is_loopback(name) or name in self._names or name == reached_at

    def _needed(self, request: web.Request) -> Right:
        return self._pictures.get(request.match_info.handler, Right.FULL)

    def _right_by(self, request: web.Request, offers: list[str]) -> Right:
        if (key := request.query.get("key")) and request.match_info.handler in self._pictures:
            right_key = signature(self._tokens, request.path)
            if right_key and is_among([key], right_key):
                return Right.FULL
        return self._tokens.right_of(partial(is_among, offers))

    def _is_embeddable(self, request: web.Request) -> bool:
        is_picture = request.match_info.handler in self._pictures
        right = self._right_by(request, _stated_offers(request))
        return is_picture and right >= self._needed(request)

    async def _right_of(self, request: web.Request) -> Right:
        cookie = request.cookies.get(self._cookie, "")
        offers = [*_stated_offers(request), cookie, basic_password(request)]
        key = request.query.get("key", "")
        # A page that was left open repeats an old token, and that is no guessing.
        attempt = hash((*offers, key, key and request.path))
        if not (key or any(offers)) or attempt in self._mistakes:
            return Right.NONE
        judge = partial(self._right_by, request, offers)
        right = await self._throttle.judged(request.remote or "", judge)
        if not right:
            self._mistakes.append(attempt)
        return right

    def _challenge(self, request: web.Request) -> str:
        """FFmpeg sends a login only when asked. Our page must not make a browser ask for one."""
        is_picture = request.match_info.handler in self._pictures
        asks = is_picture and self._cookie not in request.cookies
        return 'Basic realm="unwrap360"' if asks else "Bearer"

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        right = await self._right_of(request)
        if right and right < self._needed(request):
            raise web.HTTPForbidden(text="The view token only watches live views.")
        # The token proves more than a name does, and a proxy or a mapped port changes the name.
        if not (right or self._is_ours(request)):
            raise web.HTTPForbidden(text="This server does not go by that name. Use its address.")
        is_embedded = right and self._is_embeddable(request)
        if not (is_embedded or _is_same_origin(request, behind_a_proxy=bool(right))):
            raise web.HTTPForbidden(text="Pages from other sites may not use this camera.")
        if self._needs_token and not right:
            raise web.HTTPUnauthorized(
                text="Open the address, with its token, that unwrap360 printed when it started.",
                headers={"WWW-Authenticate": self._challenge(request)},
            )
        response = await handler(request)
        if self._needs_token and self._tokens.full and request.path == "/":
            token = self._tokens.full.text
            response.set_cookie(self._cookie, token, httponly=True, samesite="Strict")
        return response

    async def add_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        # Not on a refusal, which would tell of a token that the throttle has not judged.
        is_embeddable = response.status == web.HTTPOk.status_code and self._is_embeddable(request)
        response.headers.update(SAFE_HEADERS | _EMBEDDABLE if is_embeddable else SAFE_HEADERS)
