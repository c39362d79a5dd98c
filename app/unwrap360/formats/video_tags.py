"""What a video's tags say of when and where it was made."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

APPLE = "com.apple.quicktime."
LOCATION_KEYS = APPLE + "location.iso6709", "location", "location-eng"
_ISO_6709 = re.compile(
    r"([+-]\d{1,2}(?:\.\d+)?)([+-]\d{1,3}(?:\.\d+)?)([+-]\d{1,6}(?:\.\d+)?|(?!\d))"
)


class Location(NamedTuple):
    """A place on the earth, in degrees north and east, and metres up."""

    latitude: float
    longitude: float
    altitude: float | None = None

    @property
    def is_possible(self) -> bool:
        """Whether it is on the earth, and not the zeros that a camera without a fix writes."""
        return abs(self.latitude) <= 90 and abs(self.longitude) <= 180 and self[:2] != (0, 0)

    @property
    def iso_6709(self) -> str:
        altitude = "" if self.altitude is None else f"{self.altitude:+.3f}"
        return f"{self.latitude:+09.5f}{self.longitude:+010.5f}{altitude}/"


def creation_time(tags: dict[str, str]) -> datetime | None:
    """Reads when a video was made, in the camera's own zone where that is said.

    A clock that was never set is not believed.
    """
    lower = {key.lower(): value for key, value in tags.items()}
    for key in (APPLE + "creationdate", "creation_time"):
        with suppress(KeyError, ValueError):
            moment = datetime.fromisoformat(lower[key])
            if 1970 < moment.year < 9999:
                return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return None


def location_in(tags: dict[str, str]) -> Location | None:
    """Reads where a video was made."""
    lower = {key.lower(): value for key, value in tags.items()}
    for match in filter(None, (_ISO_6709.match(lower.get(key, "")) for key in LOCATION_KEYS)):
        location = Location(*(float(each) for each in match.groups() if each))
        if location.is_possible:
            return location
    return None
