"""Read which picture the parameters of a snapshot's or a stream's address ask for."""

import difflib
import logging
import re
from collections.abc import Mapping
from dataclasses import replace

from unwrap360.errors import UsageError
from unwrap360.geometry.checks import check_range
from unwrap360.geometry.view import View, kind_of
from unwrap360.options.settings import Settings
from unwrap360.options.table import VIEW

from ..gestures import Gestures
from ..pulled.wanted import Wanted

log = logging.getLogger(__name__)

_SMALLEST_SIDE, _LARGEST_SIDE = 16, 4096
# An address must not have this machine's files read.
_VIEW_OPTIONS = [e.name for e in VIEW.options if not e.needs_stage and e.metavar != "FILE"]
_AIMING = {"pan", "tilt", "zoom", "hfov"}
_KNOWN = *_VIEW_OPTIONS, "token"
_NOT_WORTH_A_LINE = re.compile(r"[\d._]*|.{21,}", re.S)  # cache busters
_MOST_TOLD = 20


def _sides(text: str) -> list[int]:
    """Reads a URL's size, where one number is the longest side and not the width."""
    try:
        sides = [float(each) for each in re.split("[x×]", text.lower(), maxsplit=1)]
    except ValueError:
        raise UsageError(
            "size must be a number, or a width and a height such as 640x480."
        ) from None
    for side in sides:
        check_range("size", side, _SMALLEST_SIDE, _LARGEST_SIDE)
    return [*map(int, sides)]


class Parameters:
    """A reader of URL parameters for one server.

    One that it does not know is passed over, and named once.
    """

    def __init__(self, steering: Gestures) -> None:
        self._steering = steering
        self._told: set[str] = set()

    def _tell_of_unknown(self, query: Mapping[str, str]) -> None:
        for name in sorted(query.keys() - {*_KNOWN, *self._told}):
            if len(self._told) < _MOST_TOLD and not _NOT_WORTH_A_LINE.fullmatch(name):
                self._told.add(name)
                nearest = difflib.get_close_matches(name.lower(), _KNOWN, 1)
                hint = f"Did you mean {nearest[0]}?" if nearest else f"Known: {', '.join(_KNOWN)}."
                log.warning("An address has the parameter %r, which is not used. %s", name, hint)

    def applied_to(self, wanted: Wanted, query: Mapping[str, str]) -> Wanted:
        """Gives the picture as the parameters change it.

        Any view option but the size fixes the picture, whatever the page does.
        """
        self._tell_of_unknown(query)
        texts = {name: query[name] for name in _VIEW_OPTIONS if name in query}
        if "size" in texts:
            sides = _sides(texts.pop("size"))
            size = (sides[0], sides[1]) if len(sides) == 2 else None
            wanted = wanted._replace(side=max(sides), size=size)
        if not texts:
            return wanted
        if texts.keys() & {"view", *_AIMING}:
            wanted = wanted._replace(head=None)
        if texts.get("view") == "raw":
            return wanted._replace(view=None, raw=True)
        changes, view = Settings(texts, prefix="").changes_to(View), wanted.view
        kind = changes.pop("kind", None)
        if not view or kind not in (None, view.kind):
            view = self._steering.view_of_kind(kind)
        if changes.keys() & _AIMING:
            view = replace(view, aim=(), follow=False)
        view = replace(view, **changes)
        kind_of(view, self._steering.look.camera)
        return wanted._replace(view=view, raw=False)
