"""Each of these takes one safeguard out of the product. The simulation must then fail."""

import math
from contextlib import contextmanager
from unittest.mock import patch

from unwrap360.footage import cutting, leftovers, retention
from unwrap360.footage.age_check import AgeCheck
from unwrap360.footage.history import History
from unwrap360.footage.index import Index
from unwrap360.formats.parameter_sets import ParameterSets
from unwrap360.machine.storage import Storage
from unwrap360.sinks.live import parts
from unwrap360.sinks.live.backlog import Backlog
from unwrap360.sinks.live.store import Store

from .machine import SimulatedDisk

_take_in, _put, _ages = ParameterSets.take_in, Backlog.put, retention._ages


def _forgetting_other_sets(self, packet):
    known, self._sets = self._sets, {}
    has_picture = _take_in(self, packet)
    self._sets = self._sets if self.sequence else known
    return has_picture


def _ages_by_the_date(history, now, by_the_wall):
    return {each.file: now.wall - each.start for each in history.segments}


def _dropping_in_silence(self, entry):
    _put(self, entry)
    self.dropped = 0


def _idle_unless_known(self, segment):
    activity = self.activity.of(segment)
    return not (activity and activity.events)


def _taking_all_earlier_runs_along(history, now, by_the_wall):
    """As if no two runs were ever side by side."""
    own, ages, age = _ages(history, now, by_the_wall), {}, 0
    for each in reversed(history.segments):
        age = ages[each.file] = max(age, own[each.file])
    return ages


def runs_in_turn():
    return patch.object(retention, "_ages", _taking_all_earlier_runs_along)


@contextmanager
def _one_wrong_measure():
    with runs_in_turn(), patch.object(AgeCheck, "confirms", lambda *_: True):
        yield


BREAKS = {
    "parameter sets replace one another": patch.object(
        ParameterSets, "take_in", _forgetting_other_sets
    ),
    "the order is that of the dates": patch.object(History, "_place", lambda _, each: each.start),
    "ages are told by the dates": patch.object(retention, "_ages", _ages_by_the_date),
    "no cut where the clock is set": patch.object(cutting, "_CLOCK_JUMP", math.inf),
    "dates are not put right": patch.object(History, "time", lambda _, each: each.start),
    "the camera's thread writes": patch.object(Store, "_wake", Store._write_backlog),
    "drops are not counted": patch.object(Backlog, "put", _dropping_in_silence),
    "any folder of that name will do": patch.object(Storage, "_is_on_its_disk", lambda *_: True),
    "an MP4 holds a picture for ever": patch.object(parts, "_LONGEST_MP4_HOLD", math.inf),
    "what is not measured is idle": patch.object(Index, "is_idle", _idle_unless_known),
    "runs never overlap, and one measure tells ages": _one_wrong_measure(),
    "another's open segment is like any": patch.object(SimulatedDisk, "is_locked", lambda *_: 0),
    "what a kill leaves stays": patch.object(leftovers, "clear", lambda *_: None),
    "nothing is synced": patch.object(SimulatedDisk, "sync", lambda *_: None),
}
