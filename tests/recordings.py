"""Recording folders, written by the recorder's own sink but without waiting for real time."""

from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from pathlib import Path

import numpy as np

from unwrap360 import Camera, Circle
from unwrap360.address.identity import identify
from unwrap360.footage.keeper import Keeper
from unwrap360.footage.notes import Note
from unwrap360.footage.retention import Keep
from unwrap360.geometry.raster import Raster
from unwrap360.jobs.job import Job
from unwrap360.jobs.outputs import Output
from unwrap360.jobs.targets import parse_target
from unwrap360.libraries import av
from unwrap360.machine import Machine
from unwrap360.machine.clock import Clock
from unwrap360.machine.storage import Storage
from unwrap360.machine.worker import Worker
from unwrap360.media import Clip, Frame, Layout, PixelFormat, Sound, SoundTrack
from unwrap360.sinks.encoding import Encoding
from unwrap360.sinks.live.recording import RecordingSink
from unwrap360.sinks.live.segments import Segments
from unwrap360.sources.inputs import parse_input

TWO_O_CLOCK = datetime.fromisoformat("2026-03-29T14:00:00Z").timestamp()
STEP = Fraction(1, 25)
BEEP = (0.4 * np.sin(np.arange(320) * 0.7)).astype("f4")[None, :]


class SetClock(Clock):
    """It moves only when it is told to."""

    def __init__(self, lead, now=0.0):
        self.lead, self.now = lead, now

    def wall(self):
        return self.lead + self.now

    def steady(self):
        return self.now

    def asleep(self):
        return 0.0

    def busy(self):
        return 0.0, 0.0


class AtOnce(Worker):
    def __init__(self, name):
        self._failure = None

    waiting = 0

    def submit(self, job):
        job()

    def finish(self, patience=None):
        pass


def numbered_frame(number, time, size=(64, 64), step=STEP):
    """One flat colour, which `cameras.number_of` reads."""
    image = av.VideoFrame(*size, "yuv420p")
    for place, plane in enumerate(image.planes):
        plane.update(bytes([24 + 8 * (number // 25**place % 25)]) * plane.buffer_size)
    return Frame(image, Layout(Raster(*size), PixelFormat("yuv", 8, (2, 2))), time, step)


def recording(
    numbers,
    folder="out",
    segment=2,
    original=True,
    url="rtsp://cam/1",
    sound=True,
    keep=None,
    clock=lambda number: 0,
):
    """Frame n is taken n 25ths of a second after two o'clock, and each 25th comes with a beep.

    `clock` gives the error of the wall clock at each frame. The threads' work is done at once.
    It stops before each frame, and gives its number, so that other things can happen meanwhile.
    """
    machine = Machine(
        SetClock(TWO_O_CLOCK + clock(numbers[0]), float(numbers[0] * STEP)), worker=AtOnce
    )
    Path(folder).mkdir(exist_ok=True)
    note = Note.of(Camera(Circle(32, 32, 32), picture_size=(64, 64)), original)
    keeper = Keeper(Storage(Path(folder), machine.disk), identify(url), keep or Keep(), machine)
    segments = Segments(keeper, ".mp4", segment, note, machine)
    clip = Clip(1 / STEP, sound_tracks=[SoundTrack(8000, 1)] if sound else [])
    sink = RecordingSink(segments, Encoding(crf=10), clip, "recording", machine)
    for number in numbers:
        yield number
        frame = numbered_frame(number, number * STEP, (64, 64) if original else (128, 32))
        machine.clock.now, machine.clock.lead = float(frame.time), TWO_O_CLOCK + clock(number)
        sink.write(frame)
        if sound:
            block = av.AudioFrame.from_ndarray(BEEP * (number % 25 == 0), "fltp", "mono")
            block.sample_rate = 8000
            sink.write(Sound(0, block, frame.time))
    sink.finish()


def write_folder(numbers, folder="out", **options):
    """Runs a whole `recording`, and gives the folder's segments."""
    list(recording(numbers, folder, **options))
    return sorted(Path(folder).glob("2*.mp4"))


def tidy(keep, seconds=0, url="rtsp://cam/1", folder="out"):
    """As a recorder would that starts and stops at that time after two o'clock."""
    machine = Machine(SetClock(TWO_O_CLOCK + seconds), worker=AtOnce)
    Keeper(Storage(Path(folder), machine.disk), identify(url), keep, machine).close()


def recorder_of(output, url="rtsp://cam/1", machine=None):
    """Gives the recorder of a job that has this one output."""
    job = Job(parse_input(url), outputs=(output,))
    return output.target.recorder(output, job, machine or Machine())


def record_room(room, seconds, folder="out", rate=5, segment=10, since=0, ignore=(), **output):
    """Through a whole recorder, from two o'clock. A beep begins each second."""
    machine = Machine(SetClock(TWO_O_CLOCK + since), worker=AtOnce)
    output = Output(parse_target(f"{folder}/"), segment=segment, **{"original": True} | output)
    recorder, side = recorder_of(output, machine=machine), room.side
    camera = Camera(Circle(*[side / 2] * 3), mount="ceiling", picture_size=(side, side))
    camera = replace(camera, ignore=ignore)
    layout = Layout(Raster(side, side), PixelFormat("yuv", 8, (2, 2)))
    remap, sink = recorder.open(
        camera, Clip(Fraction(rate), sound_tracks=[SoundTrack(8000, 1)]), layout
    )
    for number, image in enumerate(room.images(seconds, rate)):
        time = Fraction(number, rate)
        machine.clock.now = float(time)
        taken = TWO_O_CLOCK + since + float(time)
        sink.write(remap(Frame(image, layout, time, Fraction(1, rate), taken=taken)))
        tone = np.resize(BEEP, (1, 8000 // rate)) * (number % rate == 0)
        block = av.AudioFrame.from_ndarray(tone, "fltp", "mono")
        block.sample_rate = 8000
        sink.write(Sound(0, block, time))
    sink.finish()
    return sorted(Path(folder).glob("2*.mp4"))


def forget_activity(folder="out"):
    """As if an earlier release had recorded it."""
    for path in Path(folder).glob(".unwrap360-activity-*"):
        path.unlink()
