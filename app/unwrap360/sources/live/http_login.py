"""Fetch a camera's HTTP address, with its login and with or without checking its certificate."""

import base64
import hashlib
import ssl
from collections.abc import Callable
from http.client import HTTPResponse
from typing import Any
from urllib import request
from urllib.error import HTTPError, URLError

from unwrap360.address import Address

_UNAUTHORISED = 401
_HASHES = {"MD5": "md5", "SHA": "sha1", "SHA-256": "sha256"}


class _Digest(request.HTTPDigestAuthHandler):
    """Python knows SHA-256 only from 3.14."""

    def get_algorithm_impls(self, algorithm: str) -> tuple[Callable[..., str], Callable[..., str]]:
        def digest(text: str) -> str:
            data = text.encode(errors="surrogateescape")
            return hashlib.new(_HASHES[algorithm.upper()], data).hexdigest()

        return digest, lambda secret, data: digest(f"{secret}:{data}")


def _tls(trusted: str | None) -> ssl.SSLContext:
    if trusted:
        return ssl.create_default_context(cafile=trusted)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.minimum_version = ssl.TLSVersion.MINIMUM_SUPPORTED  # cameras outlive their protocols
    context.set_ciphers("DEFAULT:@SECLEVEL=0")
    return context


class Fetcher:
    def __init__(self, address: Address, timeout: float, trusted: str | None) -> None:
        """`trusted` is a file of certificates."""
        self._address, self._timeout = address, timeout
        self._challenges: list[str] = []
        self._passwords = request.HTTPPasswordMgrWithDefaultRealm()
        self._digest = _Digest(self._passwords)
        # Only these, so that a redirection cannot lead to a file or another protocol.
        self._opener = request.OpenerDirector()
        for handler in (
            request.ProxyHandler(request.getproxies_environment()),
            request.HTTPHandler(),
            request.HTTPSHandler(context=_tls(trusted)),
            request.HTTPRedirectHandler(),
            request.HTTPErrorProcessor(),
            request.HTTPDefaultErrorHandler(),
            request.UnknownHandler(),
        ):
            self._opener.add_handler(handler)

    def _answer(self, asking: request.Request) -> str | None:
        for scheme, _, rest in (each.partition(" ") for each in self._challenges):
            if scheme.lower() == "digest":
                terms: Any = request.parse_keqv_list(
                    [each for each in request.parse_http_list(rest) if "=" in each[:-1]]
                )
                if terms.get("algorithm", "MD5").upper() in _HASHES:
                    return f"Digest {self._digest.get_authorization(asking, terms)}"
        if any(each.lower().startswith("basic") for each in self._challenges):
            login = f"{self._address.user}:{self._address.password}"
            return f"Basic {base64.b64encode(login.encode(errors='surrogateescape')).decode()}"
        return None

    def _ask(self, url: str) -> HTTPResponse:
        asking = request.Request(url, headers={"User-Agent": "unwrap360", "Accept": "*/*"})
        if answer := self._answer(asking):
            asking.add_unredirected_header("Authorization", answer)
        try:
            return self._opener.open(asking, timeout=self._timeout)
        except HTTPError as error:
            error.close()
            raise
        except URLError as error:
            raise error.reason if isinstance(error.reason, OSError) else error from None

    def fetch(self) -> HTTPResponse:
        """A refused login is tried only once, because cameras lock accounts that fail often."""
        try:
            return self._ask(self._address.url_without_login)
        except HTTPError as error:
            asker = Address.parse(error.url)
            if (
                error.code != _UNAUTHORISED
                or not self._address.user
                or asker.host != self._address.host
            ):
                raise
            self._challenges = error.headers.get_all("WWW-Authenticate") or []
            root = f"{asker.scheme}://{asker.place}/"
            self._passwords.add_password(None, root, self._address.user, self._address.password)
            return self._ask(error.url)
