"""The two secrets that let a client in: one may do everything, and one only watch live views."""

import os
import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum
from typing import NamedTuple

from unwrap360.calibration.profiles.store import profile_folder
from unwrap360.errors import OutputError, OutputExistsError, UsageError
from unwrap360.paths.atomic import whole_or_nothing

_FULL_VARIABLE, _VIEW_VARIABLE = "UNWRAP360_TOKEN", "UNWRAP360_VIEW_TOKEN"
_WELL_FORMED = re.compile(r"[\w-]{16,200}", re.ASCII)
_FORM = "must be 16 or more letters, digits, - and _"


class Right(IntEnum):
    """What a client may do. Each includes those before it."""

    NONE = 0
    VIEW = 1
    FULL = 2


class Token(NamedTuple):
    """A secret, and what stands for it in an address that is printed."""

    text: str
    shown: str


def _new_token() -> Token:
    text = secrets.token_hex(16)  # a sign at its end would be lost when a link is clicked
    return Token(text, text)


def _given(variable: str, is_needed: bool) -> Token | None:
    text = os.environ.get(variable, "")
    if _WELL_FORMED.fullmatch(text):
        return Token(text, f"${variable}")
    if text and is_needed:
        raise UsageError(f"{variable} {_FORM}.")
    return None


def _kept(name: str) -> Token:
    """Reads a token from the config folder, where it is made the first time."""
    path = profile_folder() / "tokens" / name
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not path.exists():
            # Another service may be making it at this moment, and then that one's counts.
            with suppress(OutputExistsError), whole_or_nothing(path, overwrite=False) as partial:
                partial.chmod(0o600)
                partial.write_text(f"{_new_token().text}\n")
        text = path.read_text("utf-8-sig", errors="replace").strip()
    except (OSError, OutputError):
        raise OutputError(
            f"Cannot keep a token in {path.parent}. Set UNWRAP360_CONFIG to a folder that may be "
            f"written to, or set {_FULL_VARIABLE} and {_VIEW_VARIABLE}."
        ) from None
    if not _WELL_FORMED.fullmatch(text):
        raise UsageError(f"The token in {path} {_FORM}. Delete that file to get a new one.")
    return Token(text, text)


class Tokens:
    """The tokens that a process honours. Those of the environment come first."""

    def __init__(self, is_needed: bool, lasting: bool = False) -> None:
        """If they are needed and not given, `lasting` ones are kept from start to start."""
        self.full, self.view = _given(_FULL_VARIABLE, is_needed), _given(_VIEW_VARIABLE, is_needed)
        if is_needed and lasting:
            self.full, self.view = self.full or _kept("full"), self.view or _kept("view")
        elif is_needed:
            self.full = self.full or _new_token()
        if self.full and self.view and self.full.text == self.view.text:
            raise UsageError(f"{_VIEW_VARIABLE} is the same as {_FULL_VARIABLE}. Give it its own.")

    def right_of(self, proves: Callable[[str], bool]) -> Right:
        """Gives the right of a client. `proves` tells whether it has shown that it knows a text."""
        if self.full and proves(self.full.text):
            return Right.FULL
        return Right.VIEW if self.view and proves(self.view.text) else Right.NONE
