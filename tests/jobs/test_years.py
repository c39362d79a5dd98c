"""Months of recording on a machine that fails, from a seed. benchmarks/years.py runs many more."""

import pytest

from helpers import linux_only, sampled
from simulation.breaks import BREAKS, runs_in_turn
from simulation.story import Story, in_miniature, simulate
from unwrap360.libraries import av

pytestmark = [pytest.mark.slow, linux_only]
# These are tried first. Whole lives stand by for when a change makes a seed tell another story.
BRIEF_SEEDS = {
    "the order is that of the dates": 1,
    "ages are told by the dates": 8,
    "no cut where the clock is set": 8,
    "dates are not put right": 18,
    "drops are not counted": 13,
    "an MP4 holds a picture for ever": 0,
}
WHOLE_SEEDS = {"what is not measured is idle": 1}


@pytest.mark.parametrize("seed", sampled([0, 8, 14, 94, 1064], 3))
def test_every_frame_is_accounted_for(seed, tmp_path):
    story = simulate(seed, tmp_path)
    assert len(story.audit.sent) > 1000 and story.faults.total() > 20


@pytest.mark.parametrize("name", BREAKS)
def test_it_fails_without_each_safeguard(name, tmp_path):
    if name in BRIEF_SEEDS:
        simulate(BRIEF_SEEDS[name], tmp_path / "with it", Story.live_briefly)
    with BREAKS[name], pytest.raises((AssertionError, av.FFmpegError)):
        if name in BRIEF_SEEDS:
            simulate(BRIEF_SEEDS[name], tmp_path / "without it", Story.live_briefly)
        for seed in dict.fromkeys([WHOLE_SEEDS.get(name, 0), *range(20)]):
            simulate(seed, tmp_path / str(seed))


def test_the_second_measure_alone_saves_what_a_wrong_order_would_delete(tmp_path):
    story = Story(0, tmp_path)
    with in_miniature(), runs_in_turn():
        story.share_the_folder()
    assert story.audit.deleted
