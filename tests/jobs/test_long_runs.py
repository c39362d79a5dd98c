"""What is opened again and again must not pile up. A codec that is left over keeps its threads."""

import gc
from fractions import Fraction

import psutil
import pytest

import unwrap360
from helpers import SAMPLES
from recordings import STEP, numbered_frame, write_folder
from unwrap360.media import Clip
from unwrap360.sinks.encoding import Encoding
from unwrap360.sinks.live.encoder import LiveEncoder

pytestmark = pytest.mark.slow
threads = psutil.Process().num_threads


@pytest.fixture(autouse=True)
def no_collection_by_chance():
    gc.collect()
    gc.disable()
    yield
    gc.enable()


def test_outages_leave_no_encoder_behind():
    time, counts = Fraction(0), []
    encoder = LiveEncoder(
        Encoding(), Clip(25), numbered_frame(0, time, (640, 480)), "mp4", "recording"
    )
    for _ in range(5):
        for number in range(220):
            time += STEP
            list(encoder.encode(numbered_frame(number, time, (640, 480)), key=False))
        counts.append(threads())
        time += 6
    assert counts[-1] <= counts[0]


def test_a_batch_leaves_no_codec_behind():
    counts = []
    for number in range(4):
        camera = unwrap360.Camera("inscribed")
        unwrap360.convert(SAMPLES / "ceiling.mp4", f"{number}.mp4", camera=camera, duration=0.2)
        counts.append(threads())
    assert counts[-1] <= counts[0]


def test_a_folder_leaves_no_decoder_behind():
    write_folder(range(400), segment=1)
    counts = [threads() for _ in unwrap360.frames("out")]
    assert max(counts[-100:]) <= max(counts[:100])
