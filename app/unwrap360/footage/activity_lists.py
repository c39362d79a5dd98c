"""The activity of a folder's segments, in a hidden file for each day. This is a stored format.

Like the saved index, these only repeat what the segments show. Each line stands alone: it names a
segment as it was when measured, and ends in a checksum. So lines can be added by several programs
at once, and one that is torn, of another version or about another file counts as missing.
"""

import zlib
from contextlib import suppress
from pathlib import Path

from unwrap360.machine.disk import Disk

from .activity import Activity, Event
from .names import is_segment_name
from .notes import LAST_TIME
from .segment import Segment

PREFIX = ".unwrap360-activity-"
_VERSION = "1"
_IN_PART, _WHOLE, _OBSCURED = "0", "1", "2"  # how much of a segment was measured
_DAY_LENGTH = len("2026-03-29")
_LARGEST = 1 << 28  # bytes


def _day(file: str) -> str:
    return file[:_DAY_LENGTH]


def _key(segment: Segment) -> str:
    whose = zlib.crc32(f"{segment.source} {segment.run}".encode(errors="replace"))
    return f"{_VERSION} {segment.file} {segment.start:.3f} {segment.size} {whose:08x}"


def _line(segment: Segment, activity: Activity) -> bytes:
    events = (f"{e.start:.2f},{e.end:.2f},{e.pan:.1f},{e.tilt:.1f}" for e in activity.events)
    state = _IN_PART if not activity.is_whole else _WHOLE if activity.is_clear else _OBSCURED
    values = " ".join([f"{activity.length:.3f}", state, *events])
    text = f"{_key(segment)}\t{values}".encode()
    return b"\n%s\t%08x" % (text, zlib.crc32(text))  # the last line may be torn, so it ends first


def _values_in(data: bytes) -> dict[str, str]:
    """Reads a list's sound lines, by their keys. A later line takes the place of an earlier one."""
    values = {}
    for line in data.split(b"\n"):
        text, _, checksum = line.rpartition(b"\t")
        if checksum.strip(b"\0\r") == b"%08x" % zlib.crc32(text):
            key, _, values_text = text.decode(errors="replace").partition("\t")
            values[key] = values_text
    return values


def _activity_in(text: str) -> Activity | None:
    with suppress(ValueError, TypeError):
        length, state, *parts = text.split(" ")
        events = tuple(Event(*map(float, each.split(","))) for each in parts)
        if all(abs(number) < LAST_TIME for each in (*events, [float(length)]) for number in each):
            return Activity(float(length), state in (_WHOLE, _OBSCURED), events, state != _OBSCURED)
    return None


class ActivityLists:
    """The stored activity of one folder's segments."""

    def __init__(self, folder: Path, disk: Disk) -> None:
        self.masked = False
        """Only a part of the picture counts. Then no listed event does, and nothing is written."""
        self._folder, self._disk = folder, disk
        self._days: dict[str, tuple[int, dict[str, str]]] = {}
        """Each file's size when it was read, and what it held."""
        self._fresh: set[str] = set()
        self._known: dict[str, tuple[Segment, Activity]] = {}

    def refresh(self) -> None:
        """Makes what others have added meanwhile count from now on."""
        self._fresh.clear()

    def _values(self, day: str) -> dict[str, str]:
        size, values = self._days.get(day, (0, {}))
        if day not in self._fresh:
            self._fresh.add(day)
            with suppress(OSError):
                path = self._folder / f"{PREFIX}{day}"
                if self._disk.head(path, 0).size != size:
                    data = self._disk.head(path, _LARGEST).data
                    size, values = self._days[day] = len(data), _values_in(data)
        return values

    def of(self, segment: Segment) -> Activity | None:
        """Gives a segment's activity, or None if it has not been measured, or has grown since."""
        measured, known = self._known.get(segment.file, (None, None))
        known = known if measured == segment else None
        if known and known.is_whole:
            return known
        if text := self._values(_day(segment.file)).get(_key(segment)):
            activity = _activity_in(text)
            if self.masked and not (activity and activity.is_whole and not activity.events):
                return known
            if activity:
                self._known[segment.file] = segment, activity
            return activity
        return known

    def of_beginning(self, segment: Segment) -> Activity | None:
        """Gives what has been measured of a segment that has grown since."""
        measured, known = self._known.get(segment.file, (None, None))
        if not measured or measured.size >= segment.size:
            return None
        return known if measured == segment._replace(size=measured.size) else None

    def add(self, segment: Segment, activity: Activity) -> None:
        """Notes a segment's activity. Where nothing can be written, it is only remembered."""
        self._known[segment.file] = segment, activity
        if self.masked:
            return
        with suppress(OSError):
            path = self._folder / f"{PREFIX}{_day(segment.file)}"
            self._disk.append(path, _line(segment, activity))

    def drop(self, files: list[str]) -> None:
        """Forgets segments that have been deleted. A day's list goes with the last of its day."""
        for file in files:
            self._known.pop(file, None)
        names = self._disk.names(self._folder)
        in_use = {_day(name) for name in names if is_segment_name(name)}
        for day in {name.removeprefix(PREFIX) for name in names if name.startswith(PREFIX)}:
            if day not in in_use and is_segment_name(f"{day}T00-00-00Z.mp4"):
                self._days.pop(day, None)
                self._disk.remove(self._folder / f"{PREFIX}{day}")
