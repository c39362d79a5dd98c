"""The course through a view's aims."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import SAMPLES, run
from unwrap360 import Unwrap360Error, Unwrapper, View
from unwrap360.aiming.aims import aim_at
from unwrap360.options import values

directions = st.tuples(st.floats(-720, 720), st.floats(-90, 90), st.floats(0.25, 50))


def course(view, times):
    return np.array([aim_at(view, time)[:3] for time in times])


def apart(first, second):
    return (first - second + 180) % 360 - 180


@given(st.dictionaries(st.integers(1, 60), directions, min_size=1, max_size=5))
def test_it_meets_each_aim_goes_beyond_none_and_holds_at_the_ends(aims):
    view, times = View("ptz", aim=[(time, *each) for time, each in aims.items()]), sorted(aims)
    wanted = np.array([aims[time] for time in [times[0], *times, times[-1]]])
    met = course(view, [0, *times, 99])
    assert apart(met, wanted) == pytest.approx(0 * met, abs=1e-6)
    for start, end in pairwise(times):
        steps = apart(np.diff(course(view, np.linspace(start, end, 20)), axis=0), 0)
        way = abs(apart(np.array(aims[end]), np.array(aims[start])))
        assert abs(steps).sum(axis=0)[:2] == pytest.approx(way[:2], abs=1e-6)


def test_it_sets_off_gently_and_does_not_stop_on_the_way():
    view = View("ptz", aim=[(1, 150, 0), (3, -170, 0), (4, -100, 0)])
    speeds = apart(np.diff(course(view, np.arange(0, 5, 0.01))[:, 0]), 0) / 0.01
    assert abs(np.diff(speeds)).max() < 4 and speeds[295:305].min() > 20


def test_zoom_changes_by_even_factors_and_falls_back_on_the_views():
    view = View("ptz", zoom=2, aim=[(0, 0, 0), (2, 0, 0, 8)])
    assert course(view, [0, 1, 2])[:, 2] == pytest.approx([2, 4, 8])


@pytest.mark.parametrize(
    ("text", "aim"), [("5=90,-10", [5, 90, -10]), (" 1:30 = -9.5, 0, 2 ", [90, -9.5, 0, 2])]
)
def test_an_aim_is_read(text, aim):
    assert values.aim(text) == aim


@pytest.mark.parametrize(
    "text", ["", "5", "5=1", "=1,2", "-1=1,2", "1=1,2,3,4", "1=nan,0", "1=2=3,4"]
)
def test_what_is_no_aim_is_refused(text):
    with pytest.raises(Unwrap360Error, match="such as 5=90,-10"):
        values.aim(text)


@pytest.mark.parametrize(
    "aim",
    ["1=2,3", (1, 2, 3), [(1, 2)], [(1, 0, 91)], [(1, 0, 0, 0)], [(1, 0, 0), (1, 5, 0)], None],
)
def test_a_view_refuses_them_too(aim):
    with pytest.raises(Unwrap360Error):
        View(aim=aim)


def test_a_sphere_cannot_be_aimed_with_a_zoom():
    done = run("convert", SAMPLES / "ceiling.mp4", "--view", "sphere", "--aim", "1=0,0,2", status=2)
    assert "--view ptz" in done.stderr


def test_an_unwrapper_says_what_to_use():
    with pytest.raises(Unwrap360Error, match="frames"):
        Unwrapper(view=View(stabilise=True))
