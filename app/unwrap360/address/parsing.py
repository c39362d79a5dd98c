"""Take an address apart, once.

People paste passwords that hold @, / and # unescaped, and cameras take paths and queries that hold
@ too. So each @ is a candidate for the end of the login. A later one wins over an earlier one,
unless it lies in what looks like that one's path.
"""

import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from urllib.parse import quote, unquote

from .harmless import REDACTED, harmless_start

_HOST = re.compile(r"(\[[0-9a-f:.%\w]+\]|[\w.-]*)(?::(\d{1,5})?)?(?=[/?#]|\Z)", re.I)
_NUMERIC_HOST = re.compile(r"\d+(\.\d+){3}|\[.*\]|localhost", re.I)
_PASSWORD_VALUE = re.compile(
    r"(?i)([?&;_/](?:pass(?:word|wd|phrase)?|pwd|loginpas)=)(?:(?!_[a-z][a-z0-9]*=)[^&;/?])*"
)
_KEPT_IN_URL = "".join(map(chr, range(0x21, 0x7F))).replace("#", "")

_USUAL_USERS = ("admin", "administrator", "root", "user", "viewer", "operator", "guest", "service")
_LAST_PORT = 65535

# How surely something is a host.
_A_WORD, _A_NAME, _A_NUMBER = range(3)


def is_url(text: str) -> bool:
    return bool(re.match(r"[a-z][a-z0-9+]+://", text, re.I))


class _Split(NamedTuple):
    login: str | None
    host: re.Match[str]

    @property
    def sureness(self) -> int:
        name, port = self.host.groups()
        if _NUMERIC_HOST.fullmatch(name):
            return _A_NUMBER
        return _A_NAME if port or "." in name else _A_WORD

    def _is_rather_a_login(self, between: str) -> bool:
        """Tells whether what looks like a host is rather a login.

        A user with a password that begins with digits looks like a host with a port.
        """
        name, port = self.host.groups()
        if self.sureness == _A_NUMBER:
            return False
        if between.startswith("#") or int(port or 0) > _LAST_PORT:
            return True
        odd = between.startswith("?") or name.lower() in _USUAL_USERS
        return bool(port) and odd and "=" not in between

    def gives_way_to(self, later: "_Split") -> bool:
        between = self.host.string[self.host.end() : later.host.start()]
        if self.login is None and self._is_rather_a_login(between):
            return True
        if self.login is None or "=" in between:
            return later.sureness == _A_NUMBER > self.sureness
        return later.sureness >= self.sureness


def _splits(text: str) -> list[_Split]:
    found = []
    for start in (0, *(at.end() for at in re.finditer("@", text))):
        host, login = _HOST.match(text, start), text[: start - 1] if start else None
        user = (login or "").partition(":")[0]
        if not host or host[1].isdigit() or host[0].endswith(":") or re.search("[/?]", user):
            continue
        if host[1] or login is None or host[2]:
            found.append(_Split(login, host))
    return found


@dataclass(frozen=True)
class Address:
    """A URL, taken apart. As text, it shows no secret."""

    scheme: str
    host: str
    """Empty if the text holds none."""
    port: int | None
    user: str = field(repr=False)
    password: str = field(repr=False)
    rest: str = field(repr=False)
    """The path and the query, as typed."""
    doubtful: bool = False
    """The host could also be a piece of a password."""

    @classmethod
    def parse(cls, text: str) -> "Address":
        scheme, _, after = text.partition("://")
        splits = _splits(after)
        if not splits:
            return cls(scheme.lower(), "", None, "", "", after)
        chosen = splits[0]
        for later in splits[1:]:
            chosen = later if chosen.gives_way_to(later) else chosen
        user, _, password = (chosen.login or "").partition(":")
        host, port = chosen.host.groups()
        rest = after[chosen.host.end() :]
        doubtful = chosen is not splits[-1] and chosen.sureness != _A_NUMBER
        user, password = (unquote(each, errors="surrogateescape") for each in (user, password))
        number = int(port) if port else None
        return cls(scheme.lower(), host, number, user, password, rest, doubtful)

    def with_password(self, password: str | None) -> "Address":
        """Adds a password, if there is a user name that has none."""
        return replace(self, password=self.password or password or "") if self.user else self

    @property
    def place(self) -> str:
        return self.host if self.port is None else f"{self.host}:{self.port}"

    @property
    def url_without_login(self) -> str:
        rest = quote(self.rest, _KEPT_IN_URL, errors="surrogateescape")
        return f"{self.scheme}://{self.place}{rest}"

    @property
    def url(self) -> str:
        """The URL to open. Never show it."""
        user, password = (
            quote(each, "", errors="surrogateescape") for each in (self.user, self.password)
        )
        login = f"{user}:{password}@" if password else f"{user}@" if user else ""
        return f"{self.scheme}://{login}{self.place}{self.rest}"

    @property
    def identity(self) -> str:
        """The address without its login.

        A password in the path or the query is part of the login.
        """
        rest = _PASSWORD_VALUE.sub(rf"\1{REDACTED}", self.rest)
        return f"{self.scheme}://{self.place.lower()}{rest}"

    def __str__(self) -> str:
        """Gives the address as it may be shown."""
        if self.doubtful or not self.host:
            return f"{self.scheme}://{REDACTED}"
        login = f"{self.user}:{REDACTED}@" if self.password else f"{REDACTED}@" if self.user else ""
        rest = harmless_start(self.rest, ends_in_key=self.scheme.startswith("rtmp"))
        return f"{self.scheme}://{login}{self.place}{rest}"
