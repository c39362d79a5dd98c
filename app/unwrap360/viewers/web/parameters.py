"""Read which picture the parameters of a snapshot's or a stream's address ask for."""

import difflib
import logging
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from unwrap360.errors import UsageError
from unwrap360.geometry.checks import check_range
from unwrap360.geometry.view import kind_of

from ..steering import Steering
from .pictures import Wanted

log = logging.getLogger(__name__)

_SMALLEST_SIDE, _LARGEST_SIDE = 16, 4096
_AIMING = "pan", "tilt", "zoom"
_KNOWN = "view", "size", "token", *_AIMING
_NOT_WORTH_A_LINE = re.compile(r"opened|[\d._]*|.{21,}", re.S)  # the page's own, and cache busters
_MOST_TOLD = 20


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        example = ", or a width and a height such as 640x480" if name == "size" else ""
        raise UsageError(f"{name} must be a number{example}.") from None


def _sides(text: str) -> list[int]:
    sides = [_number("size", each) for each in re.split("[x×]", text.lower(), maxsplit=1)]
    for side in sides:
        check_range("size", side, _SMALLEST_SIDE, _LARGEST_SIDE)
    return [*map(int, sides)]


class Parameters:
    """Reads them for one server. One that it does not know is passed over, and named once."""

    def __init__(self, steering: Steering) -> None:
        self._steering = steering
        self._told: set[str] = set()

    def _tell_of_unknown(self, query: Mapping[str, str]) -> None:
        for name in sorted(query.keys() - {*_KNOWN, *self._told}):
            if len(self._told) < _MOST_TOLD and not _NOT_WORTH_A_LINE.fullmatch(name):
                self._told.add(name)
                nearest = difflib.get_close_matches(name.lower(), _KNOWN, 1)
                hint = f"Did you mean {nearest[0]}?" if nearest else f"Known: {', '.join(_KNOWN)}."
                log.warning("An address has the parameter %r, which is not used. %s", name, hint)

    def wanted_picture(self, query: Mapping[str, str], usual_side: int) -> Wanted:
        """Any of view, pan, tilt and zoom fixes the picture, whatever the page does."""
        self._tell_of_unknown(query)
        aim: dict[str, Any] = {key: _number(key, query[key]) for key in _AIMING if key in query}
        sides = _sides(query["size"]) if "size" in query else [usual_side]
        wanted = Wanted(max(sides), size=(sides[0], sides[1]) if len(sides) == 2 else None)
        kind: Any = query.get("view")
        if kind == "raw" or (kind is None and not aim):
            return wanted._replace(raw=kind == "raw")
        view = replace(self._steering.view_of_kind(kind), **aim)
        view = replace(view, aim=(), follow=False) if aim else view
        kind_of(view, self._steering.look.camera)
        return wanted._replace(view=view)
