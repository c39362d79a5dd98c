"""Take secrets out of text that is not ours, such as a library's complaint about an argument."""

import re

from .harmless import REDACTED
from .parsing import Address

_ADDRESS_START = re.compile(r"([a-z][a-z0-9+]+):/+", re.I)
_ADDRESS = re.compile(rf"{_ADDRESS_START.pattern}(\S*[^\s.,:'\")])", re.I)
_BARE_LOGIN = re.compile(r"(?<![^\s'\"])([\w.-]+:)(?!//)\S+@(?=\S)")
_typed: dict[str, str] = {}


def remember_addresses(arguments: list[str]) -> None:
    """Notes the addresses in a command line, to redact them later.

    An address may hold spaces, and then only the argument tells where it ends.
    """
    for argument in arguments:
        if start := _ADDRESS_START.search(argument):
            typed = argument[start.start() :]
            shown = str(Address.parse(f"{start[1]}://{argument[start.end() :]}"))
            _typed.update(dict.fromkeys((typed, repr(typed)[1:-1]), shown))


def _shown(found: re.Match[str]) -> str:
    return str(Address.parse(f"{found[1]}://{found[2]}"))


def redacted(text: str) -> str:
    """Gives the text with the secrets of every address in it left out."""
    for typed in sorted(_typed, key=len, reverse=True):
        text = text.replace(typed, _typed[typed])
    return _BARE_LOGIN.sub(rf"\1{REDACTED}@", _ADDRESS.sub(_shown, text))
