"""Readers of one encoder, in made-up time: late ones, slow ones, and a source that is silent."""

from pathlib import Path

import numpy as np
import pytest

from cameras import numbers, steps
from helpers import beeps, frames, times
from recordings import BEEP, STEP, AtOnce, SetClock, numbered_frame
from unwrap360.libraries import av
from unwrap360.machine import Machine
from unwrap360.media import Clip, Sound, SoundTrack
from unwrap360.sinks.encoding import Encoding
from unwrap360.sinks.live.broadcast import Broadcast
from unwrap360.sinks.live.muxed import MuxedReader
from unwrap360.sinks.live.recording import RecordingSink
from unwrap360.timing.bridging import Bridging


@pytest.mark.parametrize("format", ["mp4", "mpegts"])
def test_late_and_slow_readers_begin_at_key_frames_and_cost_the_others_nothing(format):
    broadcast, clip = Broadcast(), Clip(1 / STEP, sound_tracks=[SoundTrack(8000, 1)])
    machine = Machine(SetClock(0), worker=AtOnce)
    sink = RecordingSink(broadcast, Encoding(crf=10), clip, "stream", machine)
    readers = {name: MuxedReader(broadcast, format) for name in ("quick", "slow")}
    for number in range(400):
        if number == 110:
            readers["late"], sink.wants_key = MuxedReader(broadcast, format), True
        sink.write(numbered_frame(number, number * STEP))
        block = av.AudioFrame.from_ndarray(BEEP * (number % 25 == 12), "fltp", "mono")
        block.sample_rate = 8000
        sink.write(Sound(0, block, number * STEP))
        for name, reader in readers.items():
            if name != "slow" or not 70 < number < 240:
                with Path(name).open("ab") as file:
                    file.write(reader.take())
    for reader in readers.values():
        reader.close()
    assert not broadcast.readers
    assert numbers("quick")[:395] == [*range(395)] and numbers("late")[:285] == [*range(110, 395)]
    slow = numbers("slow")
    [gap] = np.flatnonzero(np.array(steps(slow)) != 1)
    assert slow[gap] == 70 and 200 < slow[gap + 1] < 265 and frames("slow")[gap + 1].key_frame
    assert np.diff(times("slow")).max() < 0.1
    for name in readers:
        due = [t for t, n in zip(times(name), numbers(name), strict=True) if n % 25 == 12]
        assert beeps(name) == pytest.approx(due, abs=0.03)


def bridged(arrivals, until):
    """From each picture's moment and arrival: the moments sent, and whether each is a repeat."""
    bridging, sent, waiting = Bridging(0, 0), [(0, False)], list(arrivals)
    for now in np.arange(0, until, 0.01):
        while waiting and waiting[0][1] <= now:
            if bridging.admits(moment := waiting.pop(0)[0], now):
                sent.append((moment, False))
        if moment := bridging.repeat(now):
            sent.append((moment, True))
    assert np.diff([moment for moment, _ in sent]).min() > 0
    return sent


def test_an_outage_is_filled_and_costs_no_picture():
    moments = [n / 25 for n in (*range(1, 50), *range(300, 350))]
    sent = bridged([(each, each + 0.05) for each in moments], 14.1)
    assert [moment for moment, is_repeat in sent[1:] if not is_repeat] == moments
    assert np.diff([moment for moment, _ in sent]).max() < 0.4


def test_a_camera_that_sends_in_bursts_soon_loses_nothing_and_gets_no_repeats():
    moments = [n / 25 for n in range(1, 250)]
    sent = bridged([(each, np.ceil(each)) for each in moments], 10.1)
    assert [e for e in sent if e[0] > 3] == [(each, False) for each in moments if each > 3]
