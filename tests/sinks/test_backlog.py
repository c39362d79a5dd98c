"""Footage waits for a stalled disk up to a limit, and is then dropped in whole groups."""

from pathlib import Path

from cameras import numbers
from recordings import STEP, TWO_O_CLOCK, AtOnce, SetClock, numbered_frame, recorder_of
from unwrap360 import Camera, Circle
from unwrap360.jobs.outputs import Output
from unwrap360.jobs.targets import parse_target
from unwrap360.machine import Machine
from unwrap360.media import Clip
from unwrap360.sinks.encoding import Encoding
from unwrap360.sinks.live import backlog


def test_what_does_not_fit_is_dropped_counted_and_told(monkeypatch, caplog):
    class Stalling(AtOnce):
        def submit(self, job):
            if not 2 <= clock.now < 12:
                job()

    monkeypatch.setattr(backlog, "LIMIT", 100_000)  # about a hundred of these pictures
    clock, output = (
        SetClock(TWO_O_CLOCK),
        Output(parse_target("share/"), encoding=Encoding(crf=10), original=True),
    )
    recorder = recorder_of(output, "rtsp://cam/1", machine=Machine(clock, worker=Stalling))
    _, sink = recorder.open(Camera(Circle(32, 32, 32)), Clip(1 / STEP), numbered_frame(0, 0).layout)
    states = set()
    for number in range(400):
        clock.now = float(number * STEP)
        sink.write(numbered_frame(number, number * STEP))
        recorder.watch()
        states.add(recorder.state)
    sink.finish()
    before, after = (numbers(each) for each in sorted(Path("share").glob("2*")))
    assert before == list(range(len(before))) and after == list(range(after[0], 400))
    assert len(before) > 125 and recorder.unstored == after[0] - len(before) >= 100
    assert states == {"recording", "waiting"} and recorder.state == "recording"
    assert caplog.text.count("share is not taking") == caplog.text.count("wait for share") == 1
