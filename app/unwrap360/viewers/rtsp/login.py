"""Check a Digest login, whose password is a token and whose user name may be any.

Each connection has a nonce of its own, so a login that was overheard opens no other.
"""

import hashlib
import hmac
import secrets
from functools import partial

from unwrap360.formats.http_logins import challenges_in
from unwrap360.formats.rtsp import RtspRequest

from ..throttle import Throttle
from ..tokens import Tokens

_REALM = "unwrap360"


def _md5(*parts: str) -> str:
    return hashlib.md5(":".join(parts).encode(errors="surrogateescape")).hexdigest()


class DigestLogin:
    """The login of one connection. Once it is right, it holds for as long as that does."""

    def __init__(self, tokens: Tokens, throttle: Throttle, peer: str) -> None:
        self.mistakes = 0
        self._tokens, self._throttle, self._peer = tokens, throttle, peer
        self._nonce = secrets.token_hex(16)
        self._is_proved = self._is_stale = False

    @property
    def challenge(self) -> str:
        return f'Digest realm="{_REALM}", nonce="{self._nonce}"' + ", stale=true" * self._is_stale

    def _proves(self, method: str, terms: dict[str, str], password: str) -> bool:
        secret = _md5(terms.get("username", ""), _REALM, password)
        counted = [terms.get(each, "") for each in ("nc", "cnonce", "qop") if "qop" in terms]
        right = _md5(secret, self._nonce, *counted, _md5(method, terms.get("uri", "")))
        said = terms.get("response", "").lower().encode(errors="replace")
        return hmac.compare_digest(right.encode(), said)

    async def admits(self, request: RtspRequest) -> bool:
        offers = challenges_in([request.headers.get("authorization", "")])
        terms = next((each.terms for each in offers if each.scheme == "digest"), None)
        if self._is_proved or terms is None:
            return self._is_proved
        self._is_stale = terms.get("nonce") != self._nonce  # as that of its last connection
        if not self._is_stale:
            judge = partial(self._tokens.right_of, partial(self._proves, request.method, terms))
            self._is_proved = bool(await self._throttle.judged(self._peer, judge))
            self.mistakes += not self._is_proved
        return self._is_proved
