"""A steered pane's limits against the pinhole formula, and its course in made-up time."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scene
from recordings import numbered_frame
from unwrap360 import Camera, Circle, View
from unwrap360.aiming.aims import home_of
from unwrap360.aiming.head import PtzHead
from unwrap360.geometry.limits import Position
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Raster
from unwrap360.geometry.view import Aim

FRAME, PANE = numbered_frame(0, 0), View("ptz", size=(160, 90))


def head_of(view=PANE, mount="ceiling", height=400, **camera):
    camera = Camera(Circle(200, height / 2, 200), mount=mount, picture_size=(400, height), **camera)
    clock = SimpleNamespace(now=0.0)
    clock.steady = lambda: clock.now
    return PtzHead(view, Mapping(camera, view, Raster(400, height)), clock), clock


def overshoot(position, mount, height):
    """Gives the pixels by which the pane's outline lies beyond the circle or the sensor."""
    right, down, ahead = scene.turned(scene.mount_axes("wall"), position.pan, position.tilt)
    x, y = (each.reshape(-1, 1) for each in np.mgrid[-1:1:41j, -1:1:41j])
    rays = (ahead + (x * right + y * down * 9 / 16) / position.zoom) @ scene.mount_axes(mount).T
    aside = np.hypot(rays[:, 0], rays[:, 1])
    radii = np.arctan2(aside, rays[:, 2]) / (math.pi / 2) * 200
    return max(
        radii.max() - 200, abs(radii * rays[:, 1] / np.maximum(aside, 1e-9)).max() - height / 2
    )


unit = st.floats(-1, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mount", "height"), [("ceiling", 400), ("ceiling", 240), ("desk", 400), ("wall", 240)]
)
@given(orders=st.lists(st.tuples(st.integers(0, 2), unit, unit, unit), max_size=4))
def test_no_order_shows_what_the_lens_does_not_see(mount, height, orders):
    head, clock = head_of(replace(PANE, tilt={"ceiling": -70}.get(mount), zoom=2), mount, height)
    for kind, x, y, closer in orders:
        if kind == 0:
            head.drive(FRAME, x, y, closer, 3)
        elif kind == 1:
            head.centre_on(FRAME, (1 + x) / 2, (1 + y) / 2, 3**closer)
        else:
            head.glide_to(FRAME, head.limits.stopped(Position(180 * x, 90 * y, 8**closer)))
        for _ in range(8):
            clock.now += 0.2
            assert overshoot(head.position(FRAME), mount, height) < 0.2


def test_it_stops_at_the_rim_and_not_before():
    head, clock = head_of()
    head.drive(FRAME, 0, 1, 0, 5)
    clock.now = 5
    at_the_rim = -math.degrees(math.atan(9 / 16))
    assert head.position(FRAME) == pytest.approx((0, at_the_rim - 1, 1), abs=0.3)  # which is soft
    assert head.under_way is None


def test_it_widens_again_once_it_has_left_the_rim():
    head, clock = head_of()
    zooms = []
    for v in (0, 1, 1):
        head.centre_on(FRAME, 0.5, v, 1)
        clock.now += 2
        zooms.append(head.position(FRAME).zoom)
    assert zooms[0] > 2 and zooms[-1] == 1


def test_a_view_with_black_stays_as_given_and_leaves_it_without_a_jump():
    head, clock = head_of(view := replace(PANE, tilt=-5))
    assert head.applied_to(view, FRAME) is view
    head.drive(FRAME, 0.2, 0, 0, 2)
    tilts = []
    for clock.now in np.arange(0, 2, 0.04):
        tilts.append(head.position(FRAME).tilt)
    assert tilts[0] == -5 and tilts[-1] < -29 and abs(np.diff(tilts)).max() < 4
    head.go_home(FRAME)
    clock.now += 2
    assert head.position(FRAME) == (0, -5, 1)


def test_rounding_never_tilts_a_view_beyond_straight_down():
    head, _ = head_of()
    starts = (Position(0, tilt, 1) for tilt in np.linspace(1, 89, 999))
    assert min(head.limits.between(e, Position(0, -90, 1), 1).tilt for e in starts) == -90


def test_a_wide_lens_on_a_wall_is_not_turned_through_the_wall():
    head, clock = head_of(replace(PANE, pan=-100, zoom=6), "wall", fov=230)
    head.glide_to(FRAME, Position(100, 0, 6))
    clock.now = head.under_way.ends / 2
    assert head.position(FRAME).pan == pytest.approx(0, abs=1)


def test_follow_gives_way_and_comes_back():
    head, clock = head_of(view := replace(PANE, follow=True))
    frame = replace(FRAME, followed={home_of(view): Aim(170, -50, 1)})
    head.drive(frame, 1, 0, 0, 1)
    pans = {}
    for clock.now in (0, 1, 15.9, 16.75):
        shown = head.applied_to(view, frame)
        pans[clock.now] = shown.pan
        assert not shown.follow
    assert pans == pytest.approx({0: 170, 1: -130, 15.9: -130, 16.75: -160})
    clock.now = 17.6
    assert head.applied_to(view, frame) is view
    head.drive(frame, 1, 0, 0, 1)
    clock.now += 1
    head.go_home(frame)
    clock.now += 2.5
    assert head.applied_to(view, frame) is view
