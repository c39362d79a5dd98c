"""What a video's tags say of when it was made."""

from contextlib import suppress
from datetime import UTC, datetime

APPLE = "com.apple.quicktime."


def creation_time(tags: dict[str, str]) -> datetime | None:
    """In the camera's own zone where that is said. A clock that was never set is not believed."""
    lower = {key.lower(): value for key, value in tags.items()}
    for key in (APPLE + "creationdate", "creation_time"):
        with suppress(KeyError, ValueError):
            moment = datetime.fromisoformat(lower[key])
            if 1970 < moment.year < 9999:
                return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return None
