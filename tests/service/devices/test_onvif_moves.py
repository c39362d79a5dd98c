"""Each move, judged by the picture."""

import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import scene
from cameras import RtspCamera, needs_rtsp
from compass import black_share, compass, degrees_off, filmed, pan_and_tilt, zoom_of
from helpers import ffmpeg, wait_for
from onvif_client import FOV, onvif_client
from sites import decoded, served
from unwrap360 import Camera, Circle
from unwrap360.calibration.profiles.store import save_profile
from unwrap360.libraries import av

pytestmark = pytest.mark.slow
CAMERA = """[cameras.hall]
source = '{source}'
{camera}
views.eye = {{view = "ptz", pan = 40, size = "480x270", onvif = 0}}
views.door = {{view = "ptz", pan = -100, tilt = -50, zoom = 2}}
"""
CEILING = 'mount = "ceiling"\ncircle = "240,240,240"'


@contextmanager
def steered(picture=None, camera=CEILING):
    picture = scene.fisheye(compass, (480, 480)) if picture is None else picture
    with (
        served(CAMERA.format(source=filmed(picture), camera=camera)) as site,
        onvif_client("hall-eye") as client,
    ):
        yield site, client


def seen(client):
    return decoded(client.snapshot())


def vector(x=None, y=0, zoom=None, **space):
    pan_tilt = None if x is None else {"x": x, "y": y, **space}
    return {"PanTilt": pan_tilt, "Zoom": None if zoom is None else {"x": zoom}}


def test_each_kind_of_move_shows_in_the_picture():
    with steered() as (site, client):
        assert degrees_off(seen(client), 40, -45) < 2
        client.move("AbsoluteMove", Position=vector(-0.5, -0.4, 0.5))
        assert degrees_off(seen(client), -90, -63) < 2
        assert zoom_of(seen(client)) == pytest.approx(2, rel=0.08)
        assert degrees_off(site.picture("/hall/eye/small.jpg"), -90, -63) < 2
        assert degrees_off(site.picture("/hall/eye.jpg?pan=10"), 10, -45) < 2
        for _ in range(2):  # which add up, although the first is still under way
            client.ptz.RelativeMove(Translation=vector(-0.4, 0.2, -0.125))
        wait_for(client.is_idle)
        assert degrees_off(seen(client), 126, -45) < 2
        assert zoom_of(seen(client)) == pytest.approx(1, rel=0.08)
        client.move("ContinuousMove", Velocity=vector(0.5, -0.25), Timeout="PT1S")
        assert degrees_off(seen(client), 156, -60) < 2
        client.move("AbsoluteMove", Position=vector(zoom=0.5))
        assert degrees_off(seen(client), 156, -60) < 2
        client.move("GotoPreset", PresetToken="door")
        assert degrees_off(seen(client), -100, -50) < 2
        client.move("GotoHomePosition")
        assert degrees_off(seen(client), 40, -45) < 2
        assert zoom_of(seen(client)) == pytest.approx(1, rel=0.08)


def test_stop_stops_what_it_names_and_the_rest_stops_by_itself():
    with steered() as (_, client):
        client.ptz.ContinuousMove(Velocity=vector(-0.3, 0, 0.1))
        time.sleep(0.5)
        client.ptz.Stop(PanTilt=True, Zoom=False)
        status = client.ptz.GetStatus()
        assert (status.MoveStatus.PanTilt, status.MoveStatus.Zoom) == ("IDLE", "MOVING")
        wait_for(client.is_idle)
        assert -50 < (pan := 180 * status.Position.PanTilt.x) < 32
        assert degrees_off(seen(client), pan, -45) < 2
        assert zoom_of(seen(client)) == pytest.approx(np.exp(0.1 * 0.8 * 5), rel=0.08)


@pytest.mark.parametrize(
    ("tilt", "zoom", "x", "y"),
    [(-45, 1, 0.8, -0.5), (-35, 1, -0.6, 0.7), (-85, 1, 0.5, -0.9), (-20, 4, 0.9, 0.8)],
)
def test_a_point_of_the_picture_comes_to_its_middle(tilt, zoom, x, y):
    right, down, ahead = scene.turned(scene.mount_axes("wall"), 40, tilt)
    spot = ahead + (x * right - y * down * 9 / 16) / zoom

    def world(rays):
        is_spot = rays @ (spot / np.linalg.norm(spot)) > np.cos(np.radians(0.9))
        return np.where(is_spot[..., None], 255, compass(rays) // 2).astype("u1")

    def place_of_spot():
        picture = seen(client)
        assert black_share(picture) == 0
        return (np.argwhere(picture.min(axis=2) > 190).mean(axis=0) + 0.5)[::-1] - (240, 135)

    camera = CEILING.replace("240", "480")
    with steered(scene.fisheye(world, (960, 960)), camera) as (_, client):
        client.move("AbsoluteMove", Position=vector(40 / 180, tilt / 45 + 1, np.log2(2 * zoom) / 4))
        assert place_of_spot() == pytest.approx((240 * x, -135 * y), abs=3)
        # As Frigate does it.
        translation = client.ptz.GetStatus().Position
        translation.PanTilt = {"x": x, "y": y, "space": FOV}
        client.move("RelativeMove", Translation=translation, Speed=vector(1, 1))
        assert np.hypot(*place_of_spot()) < 0.01 * 480


@contextmanager
def watching(address):
    """Gives a growing list of the stream's pictures, with the times at which they came."""
    pictures, done = [], threading.Event()

    def read():
        options = {"rtsp_transport": "tcp", "fflags": "nobuffer", "flags": "low_delay"}
        with av.open(address, options=options, timeout=20) as stream:
            for frame in stream.decode(video=0):
                pictures.append((time.monotonic(), frame.to_ndarray(format="bgr24")))
                if done.is_set():
                    return

    (reader := threading.Thread(target=read)).start()
    try:
        wait_for(lambda: len(pictures) > 40)
        yield pictures
    finally:
        done.set()
        reader.join()


@pytest.mark.alone
def test_a_move_glides_in_the_stream_of_the_usual_port_too():
    with steered() as (site, client), watching(site.rtsp("hall/eye")) as pictures:
        client.move("RelativeMove", Translation=vector(0.5), Speed=vector(0.5, 0.5))
        wait_for(lambda: degrees_off(pictures[-1][1], 130, -45) < 2)
    steps = np.diff([pan_and_tilt(each)[0] for _, each in pictures[30:]])
    assert steps.min() > -1.5 and steps.max() < 15 and (steps > 1.5).sum() > 15


@pytest.mark.parametrize(
    ("picture", "camera"),
    [
        (
            lambda: scene.fisheye(compass, (640, 480), (320, 240, 300)),
            'circle = "320,240,300"\nmount = "ceiling"',
        ),
        (
            lambda: scene.fisheye(compass, (480, 480), axes="wall"),
            CEILING.replace("ceiling", "wall"),
        ),
    ],
    ids=["clipped", "wall"],
)
def test_no_move_shows_black(picture, camera):
    with steered(picture(), camera) as (_, client):
        client.move("AbsoluteMove", Position=vector(0, 0, 0.3))
        with watching(client.stream()) as pictures:
            client.move("ContinuousMove", Velocity=vector(1, 1), Timeout="PT2S")
            client.move("ContinuousMove", Velocity=vector(zoom=-1), Timeout="PT2S")
            client.move("AbsoluteMove", Position=vector(-1, 1, 0.6))
            client.move("RelativeMove", Translation=vector(-1, 1, space=FOV))
            time.sleep(0.5)
    assert max(black_share(each) for _, each in pictures[30:]) == 0
    assert np.ptp([pan_and_tilt(each)[0] for _, each in pictures[30:]]) > 100


def test_two_lenses_look_all_round():
    circles = tuple(Circle(x, 240, 240, rotation=(0, 0, 0)) for x in (240, 720))
    save_profile(Camera(circles, fov=195, picture_size=(960, 480)), "pair", overwrite=False)
    with steered(scene.two_lenses(compass, 480), 'profile = "pair"') as (_, client):
        for x, y in ((0.5, 0), (-0.9, 0.8), (0.2, -0.9)):
            client.move("AbsoluteMove", Position=vector(x, y, 0.25))
            assert degrees_off(seen(client), 180 * x, 90 * y) < 3


@needs_rtsp
def test_a_live_camera_keeps_its_position_and_its_mask_through_an_outage():
    clip = filmed(scene.fisheye(compass, (480, 480)))
    masked = f'{CEILING}\nmask = "0,250,480,250,480,480,0,480"'
    with (
        RtspCamera("--clip", clip.absolute(), "--rate", "25") as camera,
        served(CAMERA.format(source=camera.url, camera=masked)) as site,
        onvif_client("hall-eye") as client,
    ):
        client.move("GotoPreset", PresetToken="door")
        assert black_share(seen(client)) > 0.95
        client.move("AbsoluteMove", Position=vector(0.5, 0, 0.5))
        camera.be_away(1, frozen=False)
        wait_for(lambda: (now := site.cameras()["hall"])["outages"] and not now["reconnecting"])
        assert degrees_off(seen(client), 90, -45) < 2


def test_the_limits_follow_a_change_of_the_cameras_mode():
    whole = filmed(scene.fisheye(compass, (480, 480)))
    first = ffmpeg(f"-i {whole} -c copy", "first.ts")
    cut = "-vf crop=480:270 -preset ultrafast -output_ts_offset 4"
    second = ffmpeg(f"-stream_loop 9 -i {whole} {cut}", "second.ts")
    Path("both.ts").write_bytes(first.read_bytes() + second.read_bytes())
    with (
        served(CAMERA.format(source="both.ts", camera=CEILING)) as site,
        onvif_client("hall-eye") as client,
    ):
        client.move("AbsoluteMove", Position=vector(0.5, 1, 0.5))
        assert pan_and_tilt(seen(client))[1] > -20
        wait_for(lambda: site.cameras()["hall"]["frames"] > 140)
        client.move("AbsoluteMove", Position=vector(0.5, 1, 0.5))
        assert black_share(seen(client)) == 0


def test_a_view_that_follows_gives_way_and_takes_over_again():
    text = CAMERA.replace("pan = 40", "pan = 40, follow = true")
    clip = filmed(scene.fisheye(compass, (480, 480)))
    with served(text.format(source=clip, camera=CEILING)), onvif_client("hall-eye") as client:
        client.move("GotoPreset", PresetToken="door")
        time.sleep(3)
        assert degrees_off(seen(client), -100, -50) < 2
        wait_for(lambda: time.sleep(0.5) or degrees_off(seen(client), 40, -45) < 2)


def test_a_wide_view_is_steered_too():
    source = filmed(scene.fisheye(compass, (480, 480)))
    text = CAMERA.format(source=source, camera=CEILING).replace('"ptz", pan = 40', '"wide"')
    with served(text), onvif_client("hall-eye") as client:
        assert degrees_off(seen(client), 0, -90) < 2
        client.move("AbsoluteMove", Position=vector(-0.5, 0.2, 0.75))
        assert degrees_off(seen(client), -90, -36) < 2
        client.move("AbsoluteMove", Position=vector(0.5, 1, 0))
        assert black_share(seen(client)) == 0
        client.move("GotoHomePosition")
        assert degrees_off(seen(client), 0, -90) < 2
