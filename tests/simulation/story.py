"""One machine's life: runs of the recorder, what befalls them, and the time between them."""

import gc
import logging
import math
import random
import shutil
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from itertools import islice, pairwise
from unittest import mock

from helpers import STORED
from recordings import TWO_O_CLOCK, numbered_frame
from unwrap360 import Camera, Circle
from unwrap360.errors import OutputError, SourceError, UsageError
from unwrap360.footage import index
from unwrap360.footage.names import named_time
from unwrap360.footage.retention import Keep
from unwrap360.jobs.outputs import Output
from unwrap360.jobs.recorder import Recorder
from unwrap360.machine import Machine
from unwrap360.media import Clip, Sound, SoundTrack
from unwrap360.sinks.encoding import Encoding
from unwrap360.sinks.live import backlog
from unwrap360.sources.reading.originals import Originals

from . import camera
from .audit import Audit, Run, Sent, joined
from .camera import LONGEST_GROUP, Connection, sound_of
from .machine import Killed, SimulatedClock, SimulatedDisk, SimulatedWorker

HOUR, DAY, YEAR = 3600, 86400, 365.25 * 86400
URL = "rtsp://sim/1"
_CAMERA = Camera(Circle(16, 16, 14), mount="ceiling", picture_size=(32, 32))
_PROMISE = 1.0  # seconds of footage that a kill may cost
_HELD = 2  # pictures of a slow camera: one in the encoder, and one in the muxer
_SMALL_DISK = 400_000  # bytes


class Story:
    def __init__(self, seed, home):
        self.chance, self.faults = random.Random(seed), Counter()
        self.footage_seconds = 0.0
        self.clock = SimulatedClock(TWO_O_CLOCK)
        self.disk = SimulatedDisk(home / "disk", self.chance, self._before_deleting)
        self.folder, self.takes = self.disk.root / "footage", self.disk.root / "takes"
        shutil.copytree(STORED.with_name("note_1"), self.folder)  # another camera's
        (self.folder / "2026-04-01T00-00-00Z.mp4").write_text("named like a segment")
        self.takes.mkdir()
        self.audit = Audit(self.folder)
        self.audit.strangers = {each: each.read_bytes() for each in self.folder.iterdir()}
        self._join = None

    def _span(self, shortest, longest):
        """Seconds are as likely as weeks."""
        return round(shortest * (longest / shortest) ** self.chance.random())

    def _before_deleting(self, path):
        keep, disk = self._output.keep or Keep(), self.disk
        refused = disk.refusals > self._refusals
        short = keep.free is not None and (disk.room < keep.free or refused)
        self.audit.check_deletion(path, keep, self.clock.now, short)

    # The recorder's life

    def _start(self, output, step, sound):
        self._output, self._step, self._sound = output, step, sound
        self._run, self._workers = Run(), []
        self._refusals, self._troubled_since = self.disk.refusals, None
        self._epoch, self._recorder = self.clock.steady(), None
        self.audit.runs.append(self._run)
        self._recorder = Recorder(output, URL, machine=Machine(self.clock, self.disk, self._worker))
        tracks = [SoundTrack(8000, 1)] if sound else []
        clip = Clip(max(1, 1 / step), sound_tracks=tracks, coded=True)
        layout = numbered_frame(0, 0, (32, 32)).layout
        self._remap, self._sink = self._recorder.open(_CAMERA, clip, layout)
        self._originals = Originals(URL)
        self._connect()

    def _worker(self, name):
        self._workers.append(SimulatedWorker(name, self.disk))
        return self._workers[-1]

    def _connect(self):
        if self._output.original:
            self._connection = Connection(self.chance, self._step, self.audit.visited)
            self._originals.connect(self._connection.stream, max(1, 1 / self._step))
        self._side = self.chance.choice([32, 48])

    def _work(self):
        """The threads get their turns in any order, and syncing may lag by a picture."""
        self._recorder.watch()
        lags = self._step < 0.1 and len(self._run.sent) % 2
        while not self.disk.stalled and (
            busy := [e for e in self._workers if e.waiting and not (lags and e.name == "sync")]
        ):
            self.chance.choice(busy).step()
        if self._recorder.state == "waiting" or self.disk.stalled or not self.disk.mounted:
            self._troubled_since = self._troubled_since or len(self._run.sent)
        elif not any(each.waiting for each in self._workers):
            self._troubled_since = None
        self._go_on_joining()

    def _film(self, count, change=None):
        step, first, began = self._step, len(self.audit.sent) + 1, self.clock.steady()
        zero = Fraction(round((began - self._epoch) * 1000), 1000)
        numbers, true_zero = range(first, first + count), self.clock.now
        packets = self._connection.packets(numbers, change) if self._output.original else None
        self._side = 80 - self._side if change == "size" else self._side
        for place, number in enumerate(numbers):
            true_time = true_zero + float(place * step)
            self.audit.sent[number] = Sent(true_time, self.clock.error, self._run, self._sound)
        for place, heard in enumerate(numbers):
            number, packet = packets[place] if packets else (heard, None)
            time = zero + (number - first) * step
            self.clock.now = true_zero + float(place * step)
            self._run.sent.append(number)
            if packet:
                picture = self._originals.coded(packet, time, None)
            else:
                has_visitor = number in self.audit.visited
                picture = self._remap(camera.picture(number, time, self._side, step, has_visitor))
            if picture:
                self._sink.write(replace(picture, captured=self._epoch + float(time)))
            if self._sound:
                self._sink.write(Sound(0, sound_of(heard, step), zero + place * step))
            self._work()
            self.footage_seconds += float(step)
        self.clock.now = true_zero + float(count * step)

    def _pictures(self):
        return self.chance.randint(8, 70)

    def _excuse_the_end(self):
        """Footage that waits in memory for a disk dies with the process too."""
        sent = self._run.sent
        promised = max(_HELD + 1, int(_PROMISE / self._step))
        self._run.excused = set(sent[max(0, (self._troubled_since or len(sent)) - promised) :])

    def record(self, output, step, sound, events, ending):
        try:
            self._start(output, step, sound)
            self._film(self._pictures())
            for event in events:
                self.faults[event.__name__.strip("_").replace("_", " ")] += 1
                event()
            self.faults[ending] += 1
            if ending != "stop":
                self.disk.steps_to_live = self.chance.randint(0, 30)
            if ending == "stop" or self.chance.random() < 0.3:
                self._sink.finish()
            else:
                self._film(self._pictures())
            if ending == "stop":
                self._check_limits()
            else:
                raise Killed
        except Killed:
            self._excuse_the_end()
        except OutputError as error:
            self._check_error(error)
        self._run.dropped = self._recorder.unstored if self._recorder else 0
        if not self.disk.mounted:
            self.disk.plug_in()
        if ending == "power cut":
            self.disk.lose_unsynced()
        self.disk.end_process()
        self.disk.taken_by_others = 0

    def _check_error(self, error):
        keeps_free = self._output.keep and self._output.keep.free
        full = self.disk.refusals > self._refusals and "full" in str(error)
        one_file = not self._recorder.is_folder
        assert (full and not keeps_free) or (one_file and self._pulled_out), error
        self.faults["error exit"] += 1
        self._sink.abandon()
        self._excuse_the_end()

    def _check_limits(self):
        keep, files = self._output.keep or Keep(), self.audit.own_files()
        if len(files) > 1:
            assert sum(each.stat().st_size for each in files) <= (keep.size or 10**9), "too much"
            assert self.disk.room >= (keep.free or 0), "too little is free"

    # What befalls it

    def _outage(self):
        self.clock.now += self._span(3, 30 * DAY) + 5 * float(self._step)
        self._work()
        self._connect()
        self._film(self._pictures())

    def _sleep(self):
        seconds = self._span(10, 2 * DAY) * self._recorder.is_folder  # one file's time stands still
        self.clock.now, self.clock.slept = self.clock.now + seconds, self.clock.slept + seconds
        self._outage()

    def _wrong_clock(self):
        """Nothing could expose one that is only a little behind, after a long time switched off."""
        oldest = min(named_time(each.name) for each in self.audit.own_files())
        return max(oldest - self._span(HOUR, 10 * YEAR), YEAR) - self.clock.now

    def _clock_step(self):
        if self.clock.error and self.chance.random() < 0.8:
            self.clock.error = 0.0
        else:
            self.clock.error += self.chance.choice([-1, 1]) * self._span(5, 2 * YEAR)
        self._film(self._pictures())

    def _stall(self):
        self.disk.stalled = True
        self._film(self._pictures() * self.chance.randint(1, 3))
        self.disk.stalled = False
        self._film(self._pictures() + 30)

    def _full_disk(self):
        self.disk.size = _SMALL_DISK + self.disk.size - self.disk.room
        self.disk.taken_by_others = _SMALL_DISK - self.chance.randint(0, 5000)
        self._film(self._pictures())
        self.disk.taken_by_others = 0
        self._film(self._pictures() + 30)

    def _vanishing_disk(self):
        self._join, self._pulled_out = None, True
        self.disk.pull_out()
        self._film(self._pictures() * self.chance.randint(1, 3))
        self.disk.plug_in()
        self._film(self._pictures() + 30)

    def _change_of_size(self):
        self._film(self._pictures(), "size")

    def _change_of_parameter_sets(self):
        self._film(self._pictures(), "sets")

    def _change_of_codec(self):
        self.clock.now += 0.5  # which takes a new connection
        self._connect()
        self._film(self._pictures())

    def _visit(self):
        """Of three seconds, between two quiet whiles."""
        quiet, length = (max(3, math.ceil(seconds / self._step)) for seconds in (5, 3))
        first = len(self.audit.sent) + 1 + quiet
        self.audit.visited.update(range(first, first + length))
        self._film(quiet + length + self.chance.randint(1, quiet))

    def _join_meanwhile(self):
        if self._join is None and len(files := self.audit.own_files()) > 2:
            settled = sorted(map(self.audit.content, files))[:-2]
            self._join = joined(self.folder), [], {each for file in settled for each in file}
        self._film(self._pictures())

    def _go_on_joining(self, count=20):
        if not self._join:
            return
        numbers, got, due = self._join
        got += (more := list(islice(numbers, count)))
        if len(more) < count:
            self._join = None
            assert all(a < b for a, b in pairwise(got)), "a join meanwhile is out of order"
            lacking = due - {*got, *self.audit.deleted}
            assert not lacking, f"a join meanwhile lacks {sorted(lacking)}"

    def _spoil_the_lists(self):
        for path in sorted(self.folder.glob(".unwrap360-*")):
            data = path.read_bytes()
            path.unlink()
            self.faults["lost index"] += 1
            if self.chance.random() < 0.5:
                path.write_bytes(data.replace(b"1", b"7"))

    # The whole life

    def _choose_output(self, step, knows_ages):
        chance = self.chance
        output = Output(f"{self.folder}/", encoding=Encoding(crf=10))
        if chance.random() < 0.6:
            output = replace(output, original=True, encoding=Encoding())
        if chance.random() < 0.2:
            return replace(output, target=f"{self.takes}/{len(self.audit.runs)}.mp4")
        size = chance.choice([None, None, chance.randint(60_000, 300_000)])
        age = chance.choice([None, DAY, 7 * DAY, 90 * DAY]) if knows_ages else None
        limits = [Keep(size=size), Keep(seconds=age)][chance.random() < 0.6]
        idle = chance.choice([None, 5, HOUR]) if knows_ages else None
        keep = replace(limits, free=chance.choice([None, 30_000]), idle=idle)
        segment = float(step * chance.choice([10, 25, 60, 10_000]))
        return replace(output, segment=segment, keep=None if keep == Keep() else keep)

    def _switch_on(self):
        """With a right clock, or with one that has no battery, or with a spoilt one."""
        self.clock.now += self._span(5, 200 * DAY)
        self.clock.boot()
        kind = self.chance.choice(["right", "right", "right", "behind", "behind", "ahead"])
        self.clock.error = 0.0
        if kind != "right" and self.audit.own_files():
            self.faults["wrong clock at start"] += 1
            ahead = self._span(HOUR, 20 * YEAR)
            self.clock.error = self._wrong_clock() if kind == "behind" else ahead
        if self.chance.random() < 0.2:
            self._spoil_the_lists()
        self.disk.size, self._pulled_out = 10**9, False

    def _one_run(self):
        self._switch_on()
        events = [
            self._outage, self._outage, self._sleep, self._clock_step, self._clock_step,
            self._stall, self._full_disk, self._vanishing_disk, self._change_of_size,
            self._change_of_parameter_sets, self._change_of_codec, self._join_meanwhile,
            self._visit, self._visit, self._visit,
        ]  # fmt: skip
        chance = self.chance
        step = chance.choice([Fraction(1, 25), Fraction(1, 25), Fraction(1, 5), Fraction(60)])
        # A clock that is ahead from the start cannot be told from a long time switched off.
        output = self._choose_output(step, knows_ages=self.clock.error <= 0)
        sound = step < 1 and chance.random() < 0.4
        ending = chance.choice(["stop", "kill", "power cut"])
        self.record(output, step, sound, chance.choices(events, k=chance.randint(1, 4)), ending)

    def _outlive_everything(self):
        """Nothing is kept for ever, whatever its date."""
        earlier, self._join = self.audit.own_files(), None
        self.clock.error, self.disk.size = 0.0, 10**9
        output = Output(f"{self.folder}/", original=True, segment=HOUR, keep=Keep(seconds=DAY))
        self._start(output, Fraction(HOUR), False)
        self._film(24 + 2 * LONGEST_GROUP + 2)
        self._sink.finish()
        self.disk.end_process()
        assert not any(each.exists() for each in earlier), "a segment is kept for ever"
        assert len([*self.folder.glob(".unwrap360-activity-*")]) < 8, "a list is kept for ever"

    def _outlive_the_idle(self):
        """On a good day, all goes that is idle, and a visit stays."""
        self._join, self.clock.error, self.disk.size, self._pulled_out = None, 0.0, 10**9, False
        output = Output(f"{self.folder}/", original=True, segment=5, keep=Keep(idle=10))
        self._start(output, Fraction(1, 5), False)
        self._film(100)
        self._visit()
        self._film(250)
        self._sink.finish()
        self.disk.end_process()
        left = set(self._run.sent) - self.audit.deleted
        assert len(left) < 0.6 * len(self._run.sent), "idle segments stay"

    def live(self, runs):
        for number in range(runs):
            self._one_run()
            self.audit.check_frames(self.takes.glob("[0-9]*"))
            if number in (runs // 2, runs - 1):
                self.audit.check_join(self.chance)
        self._outlive_the_idle()
        self._outlive_everything()
        self.audit.check_frames(self.takes.glob("[0-9]*"))

    @property
    def years(self):
        return (self.clock.now - TWO_O_CLOCK) / YEAR


@contextmanager
def in_miniature():
    """Limits that tiny pictures can reach."""
    logging.disable(logging.WARNING)
    gc.freeze()  # which makes the collection after each joined segment quick
    try:
        with (
            mock.patch.object(backlog, "LIMIT", 60_000),
            mock.patch.object(index, "MOST_UNLISTED", 6),
        ):
            yield
    finally:
        gc.unfreeze()
        logging.disable(logging.NOTSET)


def simulate(seed, home, runs=12):
    story = Story(seed, home)
    try:
        with in_miniature():
            story.live(runs)
    except (SourceError, UsageError) as error:
        raise AssertionError(error) from error
    finally:
        story.disk.end_process()
    return story
