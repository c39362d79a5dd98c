"""Keep camera passwords out of everything that is shown or stored."""

import re
from urllib.parse import quote, unquote

MASK = "***"

# Up to the last @, because people paste passwords that hold @, / or # unescaped.
_LOGIN = re.compile(r"(?<=:/)(/?[^\s:/]*:)\S*@")
_QUERY = re.compile(r"(?i)((?:[?&;_/])(?:pass(?:word|wd|phrase)?|pwd|loginpas)=)[^\s&;'\"]+")
_known: set[str] = set()


def remember(password: str) -> None:
    """Masks this password in logins from now on, also if it holds spaces."""
    _known.update(f":{form}@" for form in (password, unquote(password), quote(password, safe="")))


def masked(text: str) -> str:
    for login in sorted(_known, key=len, reverse=True):
        text = text.replace(login, f":{MASK}@")
    return _QUERY.sub(rf"\1{MASK}", _LOGIN.sub(rf"\1{MASK}@", text))


def remember_logins(arguments: list[str]) -> None:
    for argument in arguments:
        if login := re.search(r"://[^:/]*:(.+)@", argument, re.S):
            remember(login[1])


def with_login(url: str, password: str | None = None) -> str:
    """Escapes a login as people paste it. `password` is for a user name that has none."""
    scheme, rest = url.split("://", 1)
    match = re.fullmatch(r"([^:/]*)(?::(.*))?@([^@]*)", rest, re.S)
    if not match or re.match(r"\d+/", match[2] or ""):  # host:port/path@… holds no login
        return f"{scheme.lower()}://{rest}"
    secret = unquote(match[2]) if match[2] else password or ""
    remember(secret)
    login = quote(unquote(match[1]), safe="") + (f":{quote(secret, safe='')}" if secret else "")
    return f"{scheme.lower()}://{login}@{match[3]}"
