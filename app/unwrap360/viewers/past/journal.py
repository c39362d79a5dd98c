"""The events that a camera has had since it was started, noted as they begin."""

import logging
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from unwrap360.activity.monitor import Observation
from unwrap360.activity.things import direction_of
from unwrap360.activity.trails import Trail
from unwrap360.calibration.refitting import Refitter
from unwrap360.footage.activity import Event
from unwrap360.geometry.raster import Floats
from unwrap360.jobs.session import Session
from unwrap360.machine.clock import Clock
from unwrap360.media import Frame

from ..set_up.editor import SetUp
from .snapshots import SNAPSHOT_SIZE, facing

log = logging.getLogger(__name__)

_MOST_ENTRIES, _MOST_SNAPSHOTS = 1000, 50
_UNOBSERVED = 12.0  # seconds, after which an event counts as over, as in an outage
_SPARSE_STEP = 1.0  # seconds between observations, in which a mover may leave a pane
_DIRECTION_STEP = 5  # degrees
_SAME_START = 0.1  # seconds
_LATELY = 3.0  # seconds


@dataclass(eq=False)
class JournalEntry:
    """An event, with times in seconds since 1970."""

    event: Event
    snapshot: bytes | None = None
    directions: frozenset[tuple[float, float]] = field(default_factory=frozenset)
    """The pans and tilts that it has passed."""
    lasts_until: float = 0.0
    """By the steady clock. Each observation of it moves that on."""


class Journal:
    """The newest events of one camera. A monitor's thread writes it, and any may read."""

    def __init__(self, clock: Clock, on_begin: Callable[[JournalEntry], None]) -> None:
        self.since = clock.wall()
        """No event is missing that began after this."""
        self._clock, self._on_begin = clock, on_begin
        self._entries: deque[JournalEntry] = deque()
        self._open: dict[Trail, JournalEntry] = {}
        self._before: Frame | None = None
        self._watching_since = 0.0
        """By the frames' times. The last quiet picture may be from before an outage."""
        self._movers: list[tuple[Floats, float]] = []
        """The rays of each, and when it last moved by the steady clock."""

    @property
    def entries(self) -> list[JournalEntry]:
        return [*self._entries.copy()]

    def older(self, stored: list[Event]) -> list[Event]:
        """Gives those of a folder's events that are from before its own."""
        return [each for each in stored if each.start < self.since - _SAME_START]

    def lasts(self, entry: JournalEntry) -> bool:
        return self._clock.steady() < entry.lasts_until

    def moving_rays(self) -> list[Floats]:
        """Gives, for each mover of the last seconds, the rays in which it has last moved."""
        return [rays for rays, moved in self._movers if self._clock.steady() - moved < _LATELY]

    def take_camera_of(self, session: Session) -> None:
        """Makes ready for a session's observations."""
        self._camera_in, self._before = SetUp(session.camera).camera_in, None
        # A frame that was decoded only to be measured has passed no stage, and masks must hold.
        self._refit = Refitter(session.camera)
        self._refit(session.source.first)

    def _snapshot(self, frame: Frame, event: Event) -> bytes | None:
        """Movement is known one look after the mover was there, and it may have gone on."""
        if self._before and frame.time - self._before.time > _SPARSE_STEP:
            frame = self._before
        try:
            camera = self._camera_in(frame.layout)
            return facing(self._refit(frame), camera, event.pan, event.tilt, SNAPSHOT_SIZE)
        except Exception as error:  # which must not end the measuring
            log.warning("An event has no snapshot: %s", error)
            return None

    def _add(self, entry: JournalEntry) -> None:
        self._entries.append(entry)
        self.since = min(self.since, entry.event.start)
        if len(self._entries) > _MOST_SNAPSHOTS:
            self._entries[-_MOST_SNAPSHOTS - 1].snapshot = None
        if len(self._entries) > _MOST_ENTRIES:
            self._entries.popleft()
            self.since = self._entries[0].event.start

    def _update(self, entry: JournalEntry, trail: Trail, to_wall: float) -> None:
        pan, tilt = (_DIRECTION_STEP * round(e / _DIRECTION_STEP) for e in direction_of(trail.rays))
        entry.event = entry.event._replace(end=max(entry.event.end, trail.event.end + to_wall))
        entry.directions |= {(pan, tilt)}
        entry.lasts_until = self._clock.steady() + _UNOBSERVED

    def observe(self, observation: Observation) -> None:
        frame, lasting, to_wall = observation
        if not (self._before and 0 <= frame.time - self._before.time < _UNOBSERVED):
            self._watching_since, self._before = float(frame.time), None
        to_steady = self._clock.steady() - float(frame.time)
        self._movers = [(each.rays, each.event.end + to_steady) for each in lasting]
        for trail in self._open.keys() - lasting:
            self._open.pop(trail).lasts_until = 0
        for trail in lasting:
            if entry := self._open.get(trail):
                self._update(entry, trail, to_wall)
                continue
            start, end, pan, tilt = trail.event
            event = Event(max(start, self._watching_since) + to_wall, end + to_wall, pan, tilt)
            entry = JournalEntry(event, self._snapshot(frame, event), frozenset([(pan, tilt)]))
            self._update(entry, trail, to_wall)
            self._open[trail] = entry
            self._add(entry)
            self._on_begin(entry)
        self._before = frame
