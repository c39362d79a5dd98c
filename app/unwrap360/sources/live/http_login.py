"""Fetch a camera's HTTP address, with its login and with or without checking its certificate."""

import ssl
from http.client import HTTPResponse
from urllib import request
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit

from unwrap360.address import Address
from unwrap360.formats.http_logins import Challenge, answer, challenges_in

_UNAUTHORISED = 401
_MOST_LOGINS = 4  # for one picture, each after a redirection


def _tls(trusted: str | None) -> ssl.SSLContext:
    if trusted:
        return ssl.create_default_context(cafile=trusted)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.minimum_version = ssl.TLSVersion.MINIMUM_SUPPORTED  # cameras outlive their protocols
    context.set_ciphers("DEFAULT:@SECLEVEL=0")
    return context


class Fetcher:
    """An HTTP client for one camera's address, with its login."""

    def __init__(self, address: Address, timeout: float, trusted: str | None) -> None:
        """`trusted` is a file of certificates."""
        self._address, self._timeout = address, timeout
        self._challenges: list[Challenge] = []
        self._answers = 0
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

    def _ask(self, url: str) -> HTTPResponse:
        asking = request.Request(url, headers={"User-Agent": "unwrap360", "Accept": "*/*"})
        if not asking.selector.startswith("/"):  # a digest covers the path as it is sent
            asking.selector = "/" + asking.selector
        login, self._answers = (self._address.user, self._address.password), self._answers + 1
        if said := answer(self._challenges, *login, asking.selector, self._answers):
            asking.add_unredirected_header("Authorization", said)
        try:
            return self._opener.open(asking, timeout=self._timeout)
        except HTTPError as error:
            error.close()
            raise
        except URLError as error:
            raise error.reason if isinstance(error.reason, OSError) else error from None

    def fetch(self) -> HTTPResponse:
        """Asks for the address.

        A refused login is tried only once, because cameras lock accounts that fail often.
        """
        url, answered = self._address.url_without_login, set[str]()
        home = urlsplit(url).hostname
        while True:
            try:
                return self._ask(url)
            except HTTPError as error:
                url = error.url
                is_ours = self._address.user and urlsplit(url).hostname == home
                gives_up = url in answered or len(answered) == _MOST_LOGINS
                if error.code != _UNAUTHORISED or not is_ours or gives_up:
                    raise
                answered.add(url)
                self._challenges = challenges_in(error.headers.get_all("WWW-Authenticate") or [])
                self._answers = 0
