"""Clear away the hidden files that a recorder leaves when it is killed.

A segment gets its name only once its first footage is synced. If the hidden file holds pictures,
it gets that name now.
"""

import logging
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from unwrap360.address.identity import Identity
from unwrap360.errors import OutputExistsError
from unwrap360.libraries import av
from unwrap360.machine.disk import Disk

from . import saved_list
from .deleting import is_own, writing_test
from .names import is_segment_name
from .notes import note_and_head
from .segment import segment_of
from .torn import open_video

log = logging.getLogger(__name__)

_HIDDEN_NAME = re.compile(r"\.(.+?)(?:\.[0-9a-f]{8})?\.part")
_WITHOUT_FOOTAGE = ("trial", saved_list.NAME)


def leftovers_among(names: Iterable[str]) -> dict[str, str]:
    """Gives the hidden names that recorders use, each with the name that it stands for."""
    matches = filter(None, map(_HIDDEN_NAME.fullmatch, names))
    return {e[0]: e[1] for e in matches if is_segment_name(e[1]) or e[1] in _WITHOUT_FOOTAGE}


def _holds_a_picture(path: Path) -> bool:
    """Raises if the file cannot be read, which says nothing of what it holds."""
    with (
        suppress(av.InvalidDataError, av.EOFError, IndexError),
        open_video(path, {"format_whitelist": "mov,matroska"}) as container,
    ):
        return next(container.decode(video=0), None) is not None
    return False


def _clear_segment(hidden: Path, target: Path, source: Identity, disk: Disk) -> None:
    note, head = note_and_head(hidden, disk)
    if note and is_own(segment_of(target.name, note, head), source):
        was_named = disk.exists(target) and note_and_head(target, disk)[0] == note
        if was_named or not _holds_a_picture(hidden):
            disk.remove(hidden)
        else:
            disk.publish(hidden, target, overwrite=False)
            log.info("Recovered %s, which a run that was cut off had just begun.", target.name)
    elif len(head.data) == head.size and not any(head.data):  # whoever's it is, it holds nothing
        disk.remove(hidden)


def clear(folder: Path, leftovers: dict[str, str], source: Identity, disk: Disk) -> None:
    """Leaves those of other cameras, and those that are being written or cannot be read."""
    is_being_written = writing_test(folder, disk)
    for hidden, name in leftovers.items():
        with suppress(OSError, av.FFmpegError, OutputExistsError):
            if is_being_written(hidden):
                continue
            if is_segment_name(name):
                _clear_segment(folder / hidden, folder / name, source, disk)
            else:
                disk.remove(folder / hidden)
