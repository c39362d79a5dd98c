"""Motion by pull point, against the visits that were rendered."""

import time

import pytest
from zeep.exceptions import Fault

from helpers import SAMPLES
from onvif_client import motion_in, onvif_client
from room import Room, Visit
from sites import served
from visitors import PINK

pytestmark = pytest.mark.slow
MOTION, ALARM = "tns1:RuleEngine/CellMotionDetector/Motion", "tns1:VideoSource/MotionAlarm"
HALL = """[cameras.hall]
source = '{}'
circle = "inscribed"
mount = "ceiling"
views.east = {{view = "ptz", pan = 90, tilt = -35, onvif = 0}}
views.west = {{view = "ptz", pan = -90, tilt = -35, onvif = 0}}
views.turned = {{view = "ptz", pan = -90, tilt = -35, onvif = 0}}
"""


def pulled(point, seconds=0):
    return motion_in(point.PullMessages(Timeout=f"PT{seconds}S", MessageLimit=100))


def test_a_view_reports_the_motion_where_it_looks():
    room = Room(480, [Visit(12, 15, ((3, -1), (3, 1)), PINK)]).write("room.mp4", 60)
    with (
        served(HALL.format(room)) as site,
        onvif_client("hall-east") as east,
        onvif_client("hall-west") as west,
        onvif_client("hall-turned") as turned,
    ):
        turned.ptz.GotoPreset(PresetToken="east")
        points = [each.subscribe()[0] for each in (east, west, turned)]
        for each in points:
            assert pulled(each) == [(MOTION, "Initialized", False), (ALARM, "Initialized", False)]
        changes = []
        for is_moving, earliest in ((True, 12), (False, 15)):
            changes += [(MOTION, "Changed", is_moving), (ALARM, "Changed", is_moving)]
            assert pulled(points[0], 30) == changes[-2:]
            assert earliest < site.cameras()["hall"]["frames"] / 10 < earliest + 7
        assert pulled(points[1], 1) == [] and pulled(points[2]) == changes


def test_subscriptions_are_filtered_limited_and_expire():
    with served(HALL.format(SAMPLES / "ceiling.mp4")), onvif_client("hall-east") as client:
        point, manager = client.subscribe(InitialTerminationTime="PT3S")
        renewed = manager.Renew(TerminationTime="P1Y")
        assert (renewed.TerminationTime - renewed.CurrentTime).total_seconds() in (599, 600)
        manager.Unsubscribe()
        with pytest.raises(Fault, match="has ended"):
            pulled(point)
        with pytest.raises(Fault, match="has passed"):
            client.subscribe(InitialTerminationTime="2020-01-01T00:00:00Z")
        point, _ = client.subscribe(InitialTerminationTime="PT5S")
        for _ in range(15):
            client.events.CreatePullPointSubscription(InitialTerminationTime="PT5S")
        with pytest.raises(Fault, match="16 subscriptions"):
            client.subscribe()
        began = time.monotonic()
        while time.monotonic() < began + 6:  # which keeps this one alive
            pulled(point, 1)
        for _ in range(15):
            client.events.CreatePullPointSubscription()
