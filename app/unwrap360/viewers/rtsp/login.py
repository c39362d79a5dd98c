"""Check a Digest login, whose password is a token and whose user name may be any.

Each connection has a nonce of its own, so a login that was overheard opens no other.
"""

import secrets
from functools import partial

from unwrap360.formats.rtsp import RtspRequest

from ..digest import REALM, digest_proves, digest_terms
from ..throttle import Throttle
from ..tokens import Tokens


class DigestLogin:
    """The login of one connection. Once it is right, it holds for as long as that does."""

    def __init__(self, tokens: Tokens, throttle: Throttle, peer: str) -> None:
        self.mistakes = 0
        self._tokens, self._throttle, self._peer = tokens, throttle, peer
        self._nonce = secrets.token_hex(16)
        self._is_proved = self._is_stale = False

    @property
    def challenge(self) -> str:
        return f'Digest realm="{REALM}", nonce="{self._nonce}"' + ", stale=true" * self._is_stale

    async def admits(self, request: RtspRequest) -> bool:
        terms = digest_terms(request.headers.get("authorization", ""))
        if self._is_proved or terms is None:
            return self._is_proved
        self._is_stale = terms.get("nonce") != self._nonce  # as that of its last connection
        if not self._is_stale:
            judge = partial(self._tokens.right_of, partial(digest_proves, request.method, terms))
            self._is_proved = bool(await self._throttle.judged(self._peer, judge))
            self.mistakes += not self._is_proved
        return self._is_proved
