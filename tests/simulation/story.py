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
from recordings import TWO_O_CLOCK
from unwrap360.errors import OutputError, SourceError, UsageError
from unwrap360.footage import index
from unwrap360.footage.names import named_time
from unwrap360.footage.notes import read_note
from unwrap360.footage.retention import Keep
from unwrap360.jobs.outputs import Output
from unwrap360.jobs.targets import parse_target
from unwrap360.sinks.encoding import Encoding
from unwrap360.sinks.live import backlog

from .audit import OTHER_URL, URL, Audit
from .camera import LONGEST_GROUP
from .machine import Killed, SimulatedClock, SimulatedDisk
from .process import Process

HOUR, DAY, YEAR = 3600, 86400, 365.25 * 86400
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
        self._join = self._main = self._second = None
        self._pulled_out = False

    def _span(self, shortest, longest):
        """Seconds are as likely as weeks."""
        return round(shortest * (longest / shortest) ** self.chance.random())

    def _before_deleting(self, path):
        self.audit.check_deletion(path, self.disk.user, self.clock, self.disk)

    # The recorder's life

    @property
    def _step(self):
        return self._main.step

    @property
    def _running(self):
        return [*filter(None, (self._main, self._second))]

    def _start(self, output, step, sound):
        self._main = Process(self, URL, output, step, sound)
        self._main.start()

    def _start_second(self, url, output):
        self._second = Process(self, url, output, self._step, sound=False)
        self._second.run.beside = self._main.run
        self._second.start()

    @contextmanager
    def _turn_of(self, process):
        """A second recorder's failure ends only itself."""
        try:
            yield
        except OutputError as error:
            if process is self._main:
                raise
            self.faults["error exit"] += 1
            process.fail(error, self._pulled_out)
            self._end_second()

    def _end_second(self):
        self._second.exit()
        self._second = None

    def _stop_second(self):
        if second := self._second:
            with self._turn_of(second):
                second.stop()
                self._end_second()

    def _stop(self):
        self._stop_second()
        self._main.stop()

    def _connect(self):
        for each in self._running:
            each.connect()

    def _work(self):
        for each in self._running:
            with self._turn_of(each):
                each.work()
        self._go_on_joining()

    def _film(self, count, change=None, visit=()):
        """`visit` holds the places of the pictures that have a visitor."""
        films, true_zero = {}, self.clock.now
        for process in self._running:
            self.audit.visited.update(len(self.audit.sent) + 1 + place for place in visit)
            films[process] = process.filming(count, change)
        for place in range(count):
            self.clock.now = true_zero + float(place * self._step)
            for process in self._running:
                with self._turn_of(process):
                    next(films[process])
            self._go_on_joining()
            self.footage_seconds += float(self._step)
        self.clock.now = true_zero + float(count * self._step)

    def _pictures(self):
        return self.chance.randint(8, 70)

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
                self._stop()
            else:
                self._film(self._pictures())
            if ending == "stop":
                self._check_limits()
            else:
                raise Killed
        except Killed:
            self._main.excuse_the_end()
        except OutputError as error:
            self.faults["error exit"] += 1
            self.disk.steps_to_live = None
            self._main.fail(error, self._pulled_out)
        if self._second:
            self._second.excuse_the_end()
        if not self.disk.mounted:
            self.disk.plug_in()
        if ending == "power cut":
            self.disk.lose_unsynced()
        self._switch_off()

    def _switch_off(self):
        for each in self._running:
            each.exit()
        self.disk.switch_off()
        self._second, self.disk.taken_by_others = None, 0

    def _check_limits(self):
        keep, files = self._main.keep, self.audit.own_files()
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
        seconds = (
            self._span(10, 2 * DAY) * self._main.output.target.is_folder
        )  # one file's time stands still
        self.clock.now, self.clock.slept = self.clock.now + seconds, self.clock.slept + seconds
        self._outage()

    def _wrong_clock(self):
        """Nothing could expose one that is only a little behind, after a long time switched off."""
        oldest = min(named_time(each.name) for each in self.audit.own_files())
        return max(oldest - self._span(HOUR, 10 * YEAR), YEAR) - self.clock.now

    def _is_slow_unnoticeably(self, url):
        """No segment of that camera would show a new run that the clock is behind."""
        dates = (named_time(each.name) for each in self.audit.own_files(url))
        return self.clock.error < 0 and max(dates, default=0) < self.clock.wall() + HOUR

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
        count = quiet + length + self.chance.randint(1, quiet)
        self._film(count, visit=range(quiet, quiet + length))

    def _second_recorder(self):
        """One starts on the folder, of the same camera or another. Or that one ends."""
        url = self.chance.choice([URL, URL, OTHER_URL])
        if not (self._second or self._is_slow_unnoticeably(url)):
            output = self._folder_output(self._step, knows_ages=self.clock.error <= 0)
            self._start_second(url, output)
            self._film(self._pictures())
        if self._second and self.chance.random() < 0.25:
            self._second.excuse_the_end()
            self._end_second()
        elif self.chance.random() < 0.4:
            self._stop_second()
        self._film(self._pictures())

    def _join_meanwhile(self):
        if self._join is None and len(files := self.audit.own_files()) > 2:
            closed = (each for each in files if each not in self.disk.open_paths)
            settled = sorted(map(self.audit.content, closed))[:-1]
            self._join = self.audit.joined(), [], {each for file in settled for each in file}
        self._film(self._pictures())

    def _go_on_joining(self, count=20):
        if not self._join:
            return
        numbers, got, due = self._join
        got += (more := list(islice(numbers, count)))
        if len(more) < count:
            self._join = None
            order = map(self.audit.as_played, got)
            assert all(a < b for a, b in pairwise(order)), "a join meanwhile is out of order"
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

    def _folder_output(self, step, knows_ages):
        chance = self.chance
        output = Output(parse_target(f"{self.folder}/"), encoding=Encoding(crf=10))
        if chance.random() < 0.6:
            output = replace(output, original=True, encoding=Encoding())
        size = chance.choice([None, None, chance.randint(60_000, 300_000)])
        age = chance.choice([None, DAY, 7 * DAY, 90 * DAY]) if knows_ages else None
        limits = [Keep(size=size), Keep(seconds=age)][chance.random() < 0.6]
        idle = chance.choice([None, 5, HOUR]) if knows_ages else None
        keep = replace(limits, free=chance.choice([None, 30_000]), idle=idle)
        segment = float(step * chance.choice([10, 25, 60, 10_000]))
        return replace(output, segment=segment, keep=None if keep == Keep() else keep)

    def _choose_output(self, step, knows_ages):
        output = self._folder_output(step, knows_ages)
        if self.chance.random() < 0.2:
            target = f"{self.takes}/{len(self.audit.runs)}.mp4"
            return replace(output, target=parse_target(target), segment=None, keep=None)
        return output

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
            self._second_recorder, self._second_recorder, self._second_recorder,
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
        output = Output(
            parse_target(f"{self.folder}/"), original=True, segment=HOUR, keep=Keep(seconds=DAY)
        )
        self._start(output, Fraction(HOUR), False)
        self._film(24 + 2 * LONGEST_GROUP + 2)
        self._stop()
        self._switch_off()
        assert not any(each.exists() for each in earlier), "a segment is kept for ever"
        days = {each.name[:10] for each in self.folder.glob("[0-9]*")}
        lists = self.folder.glob(".unwrap360-activity-*")
        assert {each.name[-10:] for each in lists} <= days, "a list is kept for ever"
        notes = filter(None, map(read_note, self.folder.glob(".*.part")))
        assert not any(each.name in URL for each in notes), "a hidden file is kept for ever"

    def _outlive_the_idle(self):
        """On a good day, all goes that is idle, and a visit stays."""
        self._join, self.clock.error, self.disk.size, self._pulled_out = None, 0.0, 10**9, False
        output = Output(
            parse_target(f"{self.folder}/"), original=True, segment=5, keep=Keep(idle=10)
        )
        self._start(output, Fraction(1, 5), False)
        self._film(100)
        self._visit()
        self._film(250)
        self._stop()
        self._switch_off()
        left = set(self._main.run.sent) - self.audit.deleted
        assert len(left) < 0.6 * len(self._main.run.sent), "idle segments stay"

    def share_the_folder(self):
        """A service runs, and someone records the same camera by hand, into one segment."""
        by_hand = Output(parse_target(f"{self.folder}/"), original=True)
        for keep, after in ((Keep(seconds=100), 110), (Keep(size=1), 10)):
            self._start(replace(by_hand, segment=10, keep=keep), Fraction(1), False)
            self._film(30)
            self._start_second(URL, by_hand)
            self._film(45)
            self._stop_second()
            self._film(after)
            self._stop()
            self._switch_off()

    def run_and_check(self, runs):
        for number in range(runs):
            self._one_run()
            self.audit.check_frames(self.takes.glob("[0-9]*"))
            if number in (runs // 2, runs - 1):
                self.audit.check_join(self.chance)

    def live_briefly(self):
        self.run_and_check(runs=2)

    def live(self):
        self.share_the_folder()
        self.run_and_check(runs=12)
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


def simulate(seed, home, life=Story.live):
    story = Story(seed, home)
    try:
        with in_miniature():
            life(story)
    except (SourceError, UsageError) as error:
        raise AssertionError(error) from error
    finally:
        story.disk.switch_off()
    return story
