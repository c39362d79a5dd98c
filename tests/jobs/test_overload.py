"""Overload and outages at random, from a seed. Every frame is stored or counted."""

import re

import numpy as np
import pytest

from cameras import after, numbers, steps
from helpers import frames, log, segments, times
from simulation.world import World
from unwrap360.media import Frame
from unwrap360.sinks.live.recording import RecordingSink
from unwrap360.sources.live.decoder import LiveDecoder

pytestmark = pytest.mark.slow
FLAT = ("--circle", "inscribed", "--no-audio")


def counts(name=""):
    """Gives the frames, the drops and the outages that the command has reported."""
    found = re.search(
        rf"Recorded (\d+) frames\S* ?{name}\S* ?Dropped: (\d+). Outages: (\d+)", log()
    )
    return tuple(map(int, found.groups()))


def record(world, *options, during):
    with world.running("record", world.camera.url, *options, *FLAT) as process:
        world.wait_for(lambda: "Recording" in log())
        during()
        process.terminate()
        assert process.wait(30) == 0, log()


def slow_encoder(world, seconds, name):
    def cost(sink, item):
        return seconds() * (isinstance(item, Frame) and sink.destination.name == name)

    world.slow_down(RecordingSink, "write", cost)


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_output_drops_evenly_and_costs_another_nothing(seed):
    with World(seed) as world:
        slow_encoder(world, lambda: world.chance.uniform(0.08, 0.12), "slow.mp4")
        record(
            world, "-o", "fast.mp4", "--also", "slow.mp4 --no-audio", during=lambda: world.sleep(12)
        )
    fast, slow = numbers("fast.mp4"), numbers("slow.mp4")
    assert set(steps(fast)) == {1} and counts("to fast.mp4") == (len(fast), 0, 0)
    written, dropped, _ = counts("to slow.mp4")
    assert written == len(slow) and len(fast) - written - dropped in (0, 1)  # one waits at the stop
    assert len(slow) == pytest.approx(12 / 0.1, rel=0.1)
    assert max(steps([each for each in slow if each > 4 * 25])) <= 5  # once its start is over
    assert times("slow.mp4") == pytest.approx((np.array(slow) - slow[0]) / 25, abs=0.01)
    assert log().count("Cannot keep up") == 1 and "from slow.mp4" in log()


@pytest.mark.parametrize("seed", range(2))
def test_a_slow_decoder_skips_to_key_frames_and_an_original_lacks_nothing(seed):
    with World(seed) as world:
        world.slow_down(LiveDecoder, "decode", lambda *_: world.chance.uniform(0.05, 0.07))
        also = "--also", "whole.mp4 --original --no-audio"
        record(world, "-o", "out.mp4", *also, during=lambda: world.sleep(15))
        stopped = world.number_now()
    whole, shown = numbers("whole.mp4"), numbers("out.mp4")
    assert set(steps(whole)) == {1} and after(stopped, whole[-1]) < 25
    assert counts("to whole.mp4")[1] == 0
    assert counts("to out.mp4")[:2] == pytest.approx((len(shown), len(whole) - len(shown)), abs=2)
    assert set(shown) < set(whole) and min(steps(shown)) == 1


def outages(world, spans):
    for _ in range(4):
        world.sleep(world.chance.uniform(1, 3))
        began, hangs = world.number_now(), world.chance.random() < 0.5
        world.camera.is_on = world.camera.is_frozen = hangs
        world.sleep(world.chance.uniform(4, 40))
        world.camera.start()
        spans.append((began, world.number_now()))
        world.wait_for(lambda: log().count("is back") == len(spans))
    world.sleep(1)


@pytest.mark.parametrize(("seed", "options"), [(0, ()), (1, ("--original",))])
def test_outages_cost_only_their_own_time(seed, options):
    spans = []
    with World(seed) as world:
        record(world, "-o", "out/", *options, during=lambda: outages(world, spans))
    recorded = [numbers(path) for path in segments()]
    assert counts() == (sum(map(len, recorded)), 0, 4) and len(recorded) == 5
    assert all(set(steps(each)) == {1} for each in recorded)
    for (began, ended), before, later in zip(spans, recorded, recorded[1:], strict=False):
        assert abs(after(before[-1], began)) <= 2 and after(later[0], ended) <= 27


def test_a_seed_tells_the_same_story_each_time_and_no_thread_stays():
    def story(seed, name):
        with World(seed) as world:
            slow_encoder(world, lambda: world.chance.uniform(0, 0.2), name)
            record(world, "-o", name, during=lambda: world.sleep(6))
            world.sleep(5)
            assert not [each.name for each in world.threads.tasks if each.is_alive()]
        return [frame.pts for frame in frames(name)]

    assert story(5, "a.mp4") == story(5, "b.mp4") != story(6, "c.mp4")
