"""Check the logins of ONVIF clients: a UsernameToken digest, or HTTP Digest.

Each is good for one request, and for a short while. All views share one record of those that have
been used, since they share the tokens.
"""

import base64
import hashlib
import hmac
import logging
import secrets
import time
from collections import OrderedDict
from collections.abc import Callable
from functools import cached_property, partial

from aiohttp import web

from unwrap360.viewers.digest import REALM, digest_proves, digest_terms
from unwrap360.viewers.throttle import Throttle
from unwrap360.viewers.tokens import Tokens
from unwrap360.viewers.web.guard import basic_password, is_among

from .soap import Element, SoapError, child_of, moment_in, text_in

log = logging.getLogger(__name__)

_FRESH = 120  # seconds, by which a client's clock may also be ahead
_WRONG = "Sender not authorized. Give any user name, and a token as the password, as a digest."


class DigestWantedError(SoapError):
    """The refusal of a request that may come again with an HTTP Digest login."""

    def __init__(self, challenge: str) -> None:
        super().__init__(_WRONG, "NotAuthorized")
        self.challenge = challenge


def _token_proves(nonce: bytes, created: str, digest: bytes, password: str) -> bool:
    return hmac.compare_digest(hashlib.sha1(nonce + (created + password).encode()).digest(), digest)


class OnvifLogins:
    """The logins to all views of a service. Only the servers' thread may check one."""

    def __init__(self, throttle: Throttle) -> None:
        self.throttle, self._key = throttle, secrets.token_bytes(16)
        self._used: OrderedDict[object, float] = OrderedDict()
        """With the times at which they are too old anyway."""
        self._told_of_clock: set[str | None] = set()

    @cached_property
    def tokens(self) -> Tokens:
        return Tokens(is_needed=True, lasting=True)

    async def _is_proved(self, request: web.Request, proves: Callable[[str], bool]) -> bool:
        judge = partial(self.tokens.right_of, proves)
        return bool(await self.throttle.judged(request.remote or "", judge))

    def _is_first_use(self, login: object) -> bool:
        now = time.monotonic()
        while self._used and next(iter(self._used.values())) < now:
            self._used.popitem(last=False)
        is_first = login not in self._used
        self._used.setdefault(login, now + 2 * _FRESH)
        return is_first

    def _nonce(self, stem: str) -> str:
        """Signs it, so that nothing is stored for a client that has not logged in."""
        signature = hmac.new(self._key, stem.encode(), "sha256").hexdigest()
        return f"{stem}.{signature[:32]}"

    def _is_fresh(self, nonce: str) -> bool:
        is_ours = nonce.isascii() and is_among([nonce], self._nonce(nonce.rpartition(".")[0]))
        return is_ours and time.monotonic() - int(nonce.partition(".")[0]) < _FRESH

    def wanting_digest(self, is_stale: bool = False) -> DigestWantedError:
        nonce = self._nonce(f"{int(time.monotonic())}.{secrets.token_hex(8)}")
        challenge = f'Digest realm="{REALM}", qop="auth", nonce="{nonce}", algorithm=MD5'
        return DigestWantedError(challenge + ", stale=true" * is_stale)

    async def _check_digest(self, request: web.Request) -> None:
        terms = digest_terms(request.headers.get("Authorization", ""))
        if terms is None or not terms.get("uri", "").endswith(request.raw_path):
            raise self.wanting_digest()
        if not await self._is_proved(request, partial(digest_proves, request.method, terms)):
            raise self.wanting_digest()
        proof = terms["response"].lower()
        if not (self._is_fresh(terms.get("nonce", "")) and self._is_first_use(proof)):
            raise self.wanting_digest(is_stale=True)

    def _wrong_time(self, peer: str | None, ahead: float) -> SoapError:
        words = (
            f"is dated {abs(ahead):.0f} s {'ahead' if ahead > 0 else 'ago'}, and over {_FRESH} s "
            "is refused. Set the clocks of both machines."
        )
        if peer not in self._told_of_clock:
            self._told_of_clock.add(peer)
            log.warning("An ONVIF login from %s %s", peer, words)
        return SoapError(f"The login {words}", "NotAuthorized")

    async def _check_username_token(self, request: web.Request, token: Element) -> None:
        created = text_in(token, "Created")
        try:
            nonce, digest = (base64.b64decode(text_in(token, e)) for e in ("Nonce", "Password"))
            ahead = moment_in(created).timestamp() - time.time()
        except (ValueError, OverflowError):
            raise SoapError(_WRONG, "NotAuthorized") from None
        if not await self._is_proved(request, partial(_token_proves, nonce, created, digest)):
            raise SoapError(_WRONG, "NotAuthorized")
        if abs(ahead) > _FRESH:
            raise self._wrong_time(request.remote, ahead)
        if not self._is_first_use(digest):
            raise SoapError(
                "The login has been used already. Give each its own nonce.", "NotAuthorized"
            )

    async def check_call(self, request: web.Request, envelope: Element) -> None:
        """Raises a fault, unless the call has a good login."""
        token = child_of(envelope, "Header/Security/UsernameToken")
        if token is None:
            await self._check_digest(request)
        else:
            await self._check_username_token(request, token)

    async def check_snapshot(self, request: web.Request) -> None:
        """Likewise. It takes a Basic login too, as the service's other snapshots do."""
        password = basic_password(request)
        if not (password and await self._is_proved(request, partial(is_among, [password]))):
            await self._check_digest(request)
