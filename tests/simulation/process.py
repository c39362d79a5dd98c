"""One run of the real recorder on the made-up machine. Several may run side by side."""

from dataclasses import replace
from fractions import Fraction

from recordings import numbered_frame, recorder_of
from unwrap360 import Camera, Circle
from unwrap360.errors import OutputError
from unwrap360.footage.retention import Keep
from unwrap360.machine import Machine
from unwrap360.media import Clip, Sound, SoundTrack
from unwrap360.sources.reading.originals import Originals

from . import camera
from .audit import Run, Sent
from .camera import Connection, sound_of
from .machine import SimulatedWorker

_CAMERA = Camera(Circle(16, 16, 14), mount="ceiling", picture_size=(32, 32))
_PROMISE = 1.0  # seconds of footage that a kill may cost
_HELD = 2  # pictures of a slow camera: one in the encoder, and one in the muxer


class Process:
    def __init__(self, story, url, output, step, sound):
        self.output, self.step, self._sound = output, step, sound
        self._chance, self._clock, self._disk = story.chance, story.clock, story.disk
        self._audit, self._workers = story.audit, []
        self.run, self.keep = Run(url), output.keep or Keep()
        self.recorder = self._troubled_since = None
        self._refusals, self._epoch = self._disk.refusals, self._clock.steady()
        self._audit.runs.append(self.run)

    def start(self):
        self._disk.user, url = self, self.run.camera
        machine = Machine(self._clock, self._disk, self._worker)
        self.recorder = recorder_of(self.output, url, machine=machine)
        tracks = [SoundTrack(8000, 1)] if self._sound else []
        clip = Clip(max(1, 1 / self.step), sound_tracks=tracks, has_packets=True)
        layout = numbered_frame(0, 0, (32, 32)).layout
        self._remap, self._sink = self.recorder.open(_CAMERA, clip, layout)
        self._originals = Originals(url)
        self.connect()

    def _worker(self, name):
        self._workers.append(SimulatedWorker(name, self._disk))
        return self._workers[-1]

    @property
    def was_refused(self):
        """By a full disk."""
        return self._disk.refusals > self._refusals

    def connect(self):
        if self.output.original:
            self._connection = Connection(self._chance, self.step, self._audit.visited)
            self._originals.connect(self._connection.stream, max(1, 1 / self.step))
        self._side = self._chance.choice([32, 48])

    def work(self):
        """The threads get their turns in any order, and syncing may lag by a picture."""
        disk = self._disk
        disk.user = self
        self.recorder.watch()
        lags = self.step < 0.1 and len(self.run.sent) % 2
        while not disk.stalled and (
            busy := [e for e in self._workers if e.waiting and not (lags and e.name == "sync")]
        ):
            self._chance.choice(busy).step()
        if self.recorder.state == "waiting" or disk.stalled or not disk.mounted:
            self._troubled_since = self._troubled_since or len(self.run.sent)
        elif not any(each.waiting for each in self._workers):
            self._troubled_since = None

    def filming(self, count, change):
        """Numbers the next pictures. Gives an iterator that sends one of them at each step."""
        first, clock = len(self._audit.sent) + 1, self._clock
        numbers = range(first, first + count)
        for place, number in enumerate(numbers):
            true_time = clock.now + float(place * self.step)
            self._audit.sent[number] = Sent(true_time, clock.error, self.run, self._sound)
        packets = self._connection.packets(numbers, change) if self.output.original else None
        self._side = 80 - self._side if change == "size" else self._side
        zero = Fraction(round((clock.steady() - self._epoch) * 1000), 1000)
        return self._sending(numbers, packets, zero)

    def _sending(self, numbers, packets, zero):
        for place, heard in enumerate(numbers):
            self._disk.user = self
            number, packet = packets[place] if packets else (heard, None)
            time = zero + (number - numbers[0]) * self.step
            self.run.sent.append(number)
            if packet:
                picture = self._originals.packet_of(packet, time, None)
            else:
                has_visitor = number in self._audit.visited
                frame = camera.picture(number, time, self._side, self.step, has_visitor)
                picture = self._remap(frame)
            if picture:
                self._sink.write(replace(picture, captured=self._epoch + float(time)))
            if self._sound:
                self._sink.write(Sound(0, sound_of(heard, self.step), zero + place * self.step))
            self.work()
            yield

    def stop(self):
        self._disk.user = self
        self._sink.finish()

    def fail(self, error: OutputError, disk_has_gone):
        """Only a full disk, or for one file a disk that has gone, may end a recorder."""
        full = self.was_refused and "full" in str(error)
        one_file = not self.output.target.is_folder
        assert (full and not self.keep.free) or (one_file and disk_has_gone), error
        self._sink.abandon()
        self.excuse_the_end()

    def excuse_the_end(self):
        """Footage that waits in memory for a disk dies with the process too."""
        sent, promised = self.run.sent, max(_HELD + 1, int(_PROMISE / self.step))
        self.run.excused = set(sent[max(0, (self._troubled_since or len(sent)) - promised) :])

    def exit(self):
        self.run.dropped = self.recorder.unstored if self.recorder else 0
        self._disk.end_process(self)
