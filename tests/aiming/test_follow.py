"""Where the pane looks, against where the rendered walkers truly are."""

import numpy as np
import pytest

import scene
import unwrap360
import walk
from compass import black_share
from helpers import CAMERAS, HARDER, frames, needs_footage, psnr, run, running, segments, wait_for
from room import Room, Visit
from unwrap360 import Camera, Circle, Unwrap360Error, Unwrapper, View
from unwrap360.aiming.aims import aim_for
from unwrap360.aiming.follow import followed
from unwrap360.geometry.raster import Raster
from unwrap360.libraries import cv2
from unwrap360.media import Frame, Layout, PixelFormat
from visitors import PINK, visitor_in
from walks import clip

SIDE, RATE = 320, 10
CAMERA = Camera(Circle(*[SIDE / 2] * 3), mount="ceiling", picture_size=(SIDE, SIDE))
FOLLOWING = View(follow=True)
ROUND = tuple((3 * np.sin(a), 3 * np.cos(a)) for a in np.linspace(0.3, 7, 40))
WALKS = {
    "round, across the panorama's edge": Visit(0, 16, ROUND),
    "under the camera": Visit(0, 14, ((0, 4), (0, -4), (4, 0.2), (-4, 0.4))),
    "close by it": Visit(0, 12, ((0.6, 4), (0.6, -4), (-1.2, 4))),
    "far away": Visit(0, 14, ((9, 9), (9, -9))),
}


def aims_for(visits, seconds, looks_ahead=True, view=FOLLOWING, room=Room):
    layout = Layout(Raster(SIDE, SIDE), PixelFormat("yuv", 8, (2, 2)))
    images = room(SIDE, visits).images(seconds, RATE)
    items = (Frame(each, layout, each.pts * each.time_base) for each in images)
    return np.array([aim_for(view, e)[:3] for e in followed(items, CAMERA, [view], looks_ahead)])


def off_middle(aims, visit):
    """For each frame, from 0 in the pane's middle to 1 at an edge."""
    places = []
    for number, (pan, tilt, zoom) in enumerate(aims):
        ahead, right = scene.directions(pan, tilt), scene.directions(pan + 90, 0)
        x, y, z = np.array([right, np.cross(right, ahead), ahead]) @ visit.place(number / RATE)
        places.append(max(abs(x), abs(y) * 16 / 9) * zoom / z if z > 0 else np.inf)
    return np.array(places)


def turns(aims):
    """Degrees a second."""
    return np.diff(np.unwrap(aims[:, :2], period=360, axis=0), axis=0) * RATE


@pytest.mark.slow
@pytest.mark.parametrize("looks_ahead", [True, False], ids=["file", "live"])
@pytest.mark.parametrize("name", WALKS)
def test_a_walker_stays_in_the_middle(name, looks_ahead):
    visit = WALKS[name]
    aims = aims_for([visit], visit.end, looks_ahead)
    # Live, it has to get there. So it has for a far walker, who might at first be a clock's digit.
    places = off_middle(aims, visit)[(name == "far away" if looks_ahead else 3) * RATE :]
    assert (places < 0.6).mean() >= 0.95
    assert abs(turns(aims)).max() < 160


@pytest.mark.slow
def test_it_rests_while_someone_moves_about_in_the_middle():
    aims = aims_for([Visit(2, 14, ((-0.4, 2), (0.4, 2)) * 5)], 14, view=View(follow=True, zoom=0.8))
    assert np.ptp(aims, axis=0).max() < 0.01


@pytest.mark.slow
def test_it_widens_for_two_and_does_not_hunt():
    pair = [Visit(1, 16, ((side * 2.5, 2), (side * 2.5, 2.6)) * 6) for side in (-1, 1)]
    aims = aims_for(pair, 16, view=View(follow=True, pan=150))[5 * RATE :]
    for visit in pair:
        assert off_middle(np.vstack([aims[:1]] * 5 * RATE + [aims]), visit).max() < 0.9
    assert abs(turns(aims)).max() < 2 and np.ptp(aims[:, 2]) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(("sits", "still_there", "home"), [(False, 11, 21), (True, 28, 45)])
def test_it_waits_longer_for_one_who_sits_down_and_then_returns(sits, still_there, home):
    way, seat = Visit(3, 7, ((3, 2), (2, -2))), Visit(7, 99, ((2, -2),) * 2)
    view = View(follow=True, pan=-60, tilt=-25, zoom=1.5)
    aims = aims_for([way, seat] if sits else [way], home, view=view)
    assert np.allclose(aims[RATE], (-60, -25, 1.5))
    assert off_middle(aims, seat)[8 * RATE : still_there * RATE].max() < 0.6
    assert np.allclose(aims[-1], (-60, -25, 1.5), atol=0.5)


class RoomWithScreen(Room):
    """Its screen is at a pan of -90°."""

    def picture(self, time):
        picture, chance = super().picture(time), np.random.default_rng(round(time * RATE))
        picture[240:270, 140:180] = cv2.resize(chance.integers(0, 255, (3, 4, 3), "u1"), (40, 30))
        return picture


@pytest.mark.slow
@pytest.mark.parametrize("looks_ahead", [True, False], ids=["file", "live"])
@pytest.mark.parametrize("path", [((3, 2), (3, -2)), ((1.5, 3), (-1, 3))], ids=["far", "near"])
def test_it_lets_go_of_a_screen_for_good_when_a_visitor_comes(path, looks_ahead):
    way, seat = Visit(5, 11, path), Visit(11, 18, (path[1],) * 2)
    aims = aims_for([way, seat], 32, looks_ahead, room=RoomWithScreen)
    assert aims[4 * RATE, 0] == pytest.approx(-90, abs=15)
    assert off_middle(aims, way)[9 * RATE : 18 * RATE].max() < 0.6
    assert np.allclose(aims[-1], (0, -45, 1), atol=1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ptz", "wide"])
@pytest.mark.parametrize("rows", [SIDE, 200], ids=["round", "clipped"])
def test_it_shows_only_picture_and_keeps_a_walker_at_the_edge_in_it(kind, rows):
    room = Room(SIDE, [Visit(0, 10, ((0, 9), (1.5, 6), (1.2, 0), (1.5, -7)), PINK)], clock=False)
    cut = (SIDE - rows) // 2
    pictures = [room.picture(n / RATE)[cut : cut + rows] for n in range(10 * RATE)]
    is_seen = cv2.circle(np.zeros((SIDE, SIDE), "u1"), (160, 160), 160, 1, -1)[cut : cut + rows]
    path = clip([(e // 4 * 3 + 60) * is_seen[..., None] for e in pictures], rate=RATE)
    camera = Camera(Circle(SIDE / 2, rows / 2, SIDE / 2), mount="ceiling")
    view = View(kind, follow=True, size=(320, 180))
    panes = [each.picture for each in unwrap360.frames(path, camera=camera, view=view)]
    assert max(map(black_share, panes)) < 0.001
    assert np.mean([visitor_in(each) is not None for each in panes[RATE:]]) > 0.9


@pytest.mark.slow
def test_it_gives_up_the_feet_of_one_who_is_too_tall_and_not_the_head():
    """By two lenses on a table. The head moves only now and then, and the hands all the time."""

    def standing(time):
        def world(rays):
            picture = scene.square(1)(rays)
            sway, wave = 4 * np.sin(3 * time) * (time % 2 < 1), 12 * np.sin(7 * time)
            balls = [(60 + sway, 42, 9, PINK), (60 + wave, -25, 10, (30, 30, 30))]
            balls += [(60 + sway, tilt, 12, (200, 80, 40)) for tilt in (22, 2, -18, -38, -55)]
            for pan, tilt, radius, colour in balls[::-1]:
                middle = scene.directions(scene.AHEAD + pan, tilt).astype("f4")
                picture[rays @ middle > np.cos(np.radians(radius))] = colour
            return picture

        return rig(world, scene.mount_axes("wall"))

    rig = walk.Rig(200)
    path = clip([standing(n / RATE) for n in range(6 * RATE)], rate=RATE)
    circles = tuple(Circle(x, 100, 100, rotation=(0, 0, 0)) for x in (100, 300))
    view = View(follow=True, size=320)
    panes = unwrap360.frames(path, camera=Camera(circles, fov=195), view=view)
    for pane in [each.picture.astype(int) for each in panes][2 * RATE :]:
        head = np.argwhere(np.minimum(pane[..., 0], pane[..., 2]) > pane[..., 1] + 100)
        assert len(head) > 100 and head[:, 0].min() > 4


@pytest.mark.slow
@needs_footage
def test_real_heads_by_the_camera_stay_in_the_pane():
    """Model-labelled: the top of the seated man's head is at a pan of 148° and a tilt of 43°."""
    path = CAMERAS / "dual" / "rubin_insta360_4k.mp4"
    camera = unwrap360.detect(path).camera
    sphere = Unwrapper(camera, View("sphere", size=360))
    head = sphere.to_source([(180 + 148, 90 - 43)])
    panes = unwrap360.frames(path, camera=camera, view=View(follow=True, size=160))
    assert np.mean([np.isfinite(each.to_view(head)).all() for each in panes]) > 0.7


@pytest.mark.slow
def test_the_converted_picture_shows_the_walker_in_the_middle():
    """Found by their colour, which nothing else in the room has."""
    Room(SIDE, [Visit(0, 8, ROUND[:20], (255, 0, 255))]).write("room.mp4", 8)
    options = "--circle", "inscribed", "--mount", "ceiling", "--size", "320"
    run("convert", "room.mp4", "-o", "fixed.mp4", *options, "--also", "out.mp4 --follow --size 320")
    places = []
    for frame in frames("out.mp4"):
        blue, green, red = np.moveaxis(frame.to_ndarray(format="bgr24").astype(int), 2, 0)
        places.append(np.argwhere(np.minimum(blue, red) > green + 100).mean(axis=0) / (180, 320))
    assert len(places) == 80 and (abs(np.array(places) - 0.5).max(axis=1) < 0.3).mean() >= 0.95
    first, last = (frames("fixed.mp4")[each].to_ndarray(format="gray") for each in (0, -1))
    assert psnr(first, last) > 22


@pytest.mark.slow
@needs_footage
def test_real_people_are_followed():
    """Model-labelled: from 3 s to 11 s all who are there stand near the bright blue screen."""
    path = HARDER / "moving" / "cepdof_people.mp4"
    panes = [each.picture for each in unwrap360.frames(path, view=View(follow=True, size=256))]
    blue, _, red = np.moveaxis(np.array(panes[30:110]).astype(int), 3, 0)
    screen = ((blue > 200) & (blue > red + 60)).mean(axis=(1, 2))
    assert screen.min() > 0.003


@pytest.mark.parametrize(
    "other", [{"kind": "quad"}, {"aim": [(0, 0, 0)]}, {"stabilise": True}, {"fixed_heading": True}]
)
def test_what_cannot_go_with_it_is_refused(other):
    with pytest.raises(Unwrap360Error, match="--follow"):
        View(follow=True, **other)


@pytest.mark.slow
def test_an_original_beside_it_is_not_held_back():
    """Its pictures come without frames."""
    options = "--original", "--follow", "--segment", 1, "--mount", "ceiling"
    with running("record", Room(SIDE).write("room.mp4", 40), "-o", "out/", *options):
        assert wait_for(lambda: 2 < len(segments()) < 10, 15)
