"""A GoPro's metadata track, and what its GPS says of when and where a picture was taken."""

from collections.abc import Generator
from contextlib import closing, suppress
from datetime import timedelta, timezone
from itertools import takewhile
from pathlib import Path

from unwrap360.formats import gpmf
from unwrap360.formats.video_tags import Location, creation_time, location_in
from unwrap360.libraries import av

from . import Clip, Frame

_UNREADABLE = av.FFmpegError, OSError, OverflowError
_READ_AT_ONCE = 60.0  # seconds
_NEAR = 3.0  # seconds from a picture, within which a fix tells its place
_ZONE_STEP, _FURTHEST_ZONE = timedelta(minutes=15), timedelta(hours=14)
_CLOCK_ERROR = timedelta(minutes=5)  # beyond which the camera's clock tells no zone


def _track_of(container: av.container.InputContainer) -> av.stream.Stream | None:
    tracks = container.streams.data
    return next((e for e in tracks if "GoPro MET" in e.metadata.get("handler_name", "")), None)


def metadata_packets(path: Path, start: float) -> Generator[tuple[float, float, bytes], None, None]:
    """Gives each from `start` on, after its time and the period of a whole packet."""
    with av.open(f"file:{path}", metadata_errors="ignore") as container:
        if not (track := _track_of(container)):
            return
        for stream in container.streams:
            if stream is not track:
                stream.discard = av.stream.Discard.all
        container.seek(int(max(0, start) / (track.time_base or 1)), stream=track)
        period = 0.0  # the last one's own length is cut short
        for packet in container.demux(track):
            if packet.pts is None:
                return
            period = float((packet.duration or 0) * packet.time_base) or period
            yield float(packet.pts * packet.time_base), period, bytes(packet)


def tags_by_gps(container: av.container.InputContainer, path: Path | None) -> dict[str, str]:
    """Gives a GoPro's creation time by its GPS, as a tag. Gives none if that never had a fix.

    Older models store their local time as if it were UTC, so the difference tells the zone too.
    """
    if not (path and _track_of(container)):
        return {}
    with suppress(*_UNREADABLE), closing(metadata_packets(path, 0)) as packets:
        for time, _, packet in packets:
            if (fixes := gpmf.gps_fixes(packet)) and fixes[0].packet_began:
                began = fixes[0].packet_began - timedelta(seconds=time)
                lead = (creation_time(container.metadata) or began) - began
                zone = round(lead / _ZONE_STEP) * _ZONE_STEP
                if abs(zone) <= _FURTHEST_ZONE and abs(lead - zone) < _CLOCK_ERROR:
                    began = began.astimezone(timezone(zone))
                return {"creation_time": began.isoformat()}
    return {}


def _fixes_between(path: Path, start: float, end: float) -> list[tuple[float, Location]]:
    found = []
    with suppress(*_UNREADABLE), closing(metadata_packets(path, start)) as packets:
        for time, period, packet in takewhile(lambda each: each[0] <= end, packets):
            found += [(time + e.share * period, e.location) for e in gpmf.gps_fixes(packet)]
    return found


class Locator:
    """A finder of where a clip's frames were taken: by a GoPro's GPS track, or else by its tags."""

    def __init__(self, clip: Clip) -> None:
        self._stated, self._is_tracked = location_in(clip.tags), clip.has_gps_track
        self._read: tuple[Path, float] | None = None
        self._fixes: list[tuple[float, Location]] = []

    def __call__(self, frame: Frame) -> Location | None:
        if not (self._is_tracked and frame.origin):
            return self._stated
        path, seconds = frame.origin
        start = seconds // _READ_AT_ONCE * _READ_AT_ONCE
        if self._read != (path, start):
            self._read = path, start
            self._fixes = _fixes_between(path, start - _NEAR, start + _READ_AT_ONCE + _NEAR)
        near = (each for each in self._fixes if abs(each[0] - seconds) <= _NEAR)
        return min(near, key=lambda each: abs(each[0] - seconds), default=(0, None))[1]
