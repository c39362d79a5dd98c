"""Tell one source from another, from run to run, without storing its secrets."""

import hashlib
import os
import re
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import quote, unquote

from .harmless import REDACTED
from .parsing import Address, is_url

_DIGITS = 16
_STRETCHING = 30_000  # rounds; an address may hold a token, which must not be easy to guess back


class Identity(NamedTuple):
    """What a recorder knows a camera by, without any of its secrets."""

    name: str
    """To show and to store."""
    digest: str
    first_digest: str
    """What the first release wrote into its segments for this source."""
    first_is_shared: bool = False
    """It may have written the same for another camera."""


def _as_first_released(text: str) -> str:
    """Gives that release's idea of a camera: its address with too much redacted.

    Never change this.
    """
    if login := re.search(r"://[^:/]*:(.+)@", text, re.S):
        forms = login[1], unquote(login[1]), quote(login[1], safe="", errors="replace")
        for form in sorted(forms, key=len, reverse=True):
            text = text.replace(f":{form}@", f":{REDACTED}@")
    text = re.sub(r"(?<=:/)(/?[^\s:/]*:)\S*@", rf"\1{REDACTED}@", text)
    names = r"(?i)((?:[?&;_/])(?:pass(?:word|wd|phrase)?|pwd|loginpas)=)[^\s&;'\"]+"
    return re.sub(names, rf"\1{REDACTED}", text).split("://", 1)[1].rpartition("@")[2]


def identify(source: str) -> Identity:
    """Gives a key that is the same for one camera, whatever its login or the current folder."""
    if is_url(source):
        address = Address.parse(source)
        name = str(replace(address, user="", password=""))
        identity, first = address.identity, _as_first_released(source)
        whole = first.lower() == identity.partition("://")[2].lower()
        # In a path, that redaction also swallowed whatever another camera has after the password.
        shared = not whole or bool(re.search(r"[_/][a-zA-Z]+=\*\*\*$", first))
    else:
        identity = first = os.path.abspath(source) if os.path.isfile(source) else source
        name, shared = os.path.basename(source), False
    digest = hashlib.pbkdf2_hmac("sha256", os.fsencode(identity), b"unwrap360", _STRETCHING).hex()
    first_digest = hashlib.sha256(os.fsencode(first)).hexdigest()
    return Identity(name, digest[:_DIGITS], first_digest[:_DIGITS], shared)
