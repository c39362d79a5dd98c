"""The calls that describe a device, its addresses, and what lasts from start to start."""

import json
import os
import shutil
import signal
import socket
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from zeep.exceptions import Fault

from helpers import SAMPLES, STORED, bgr, ffmpeg, free_port, linux_only, log, run, wait_for
from onvif_client import motion_in, onvif_client, port_of
from sites import VIEW_TOKEN, decoded, served
from unwrap360.service.onvif import routes
from unwrap360.service.onvif.soap import NAMESPACES

pytestmark = pytest.mark.slow
SHOP = f"""[cameras.shop]
source = '{SAMPLES / "ceiling.mp4"}'
circle = "inscribed"
mount = "ceiling"
views.till = {{view = "ptz", pan = 90, size = "640x360", bitrate = "1M", onvif = 0}}
views.door = {{view = "ptz", pan = -30}}
views.all = {{size = 800, no_audio = true, onvif = 0}}
"""


def first_picture(address):
    address = address.replace("//", f"//me:{VIEW_TOKEN}@")
    return bgr(ffmpeg(f"-rtsp_transport tcp -i {address} -an -frames:v 1", "first.mkv"))


def test_every_call_is_answered_as_the_schemas_have_it(tokens):
    with served(SHOP, address="127.0.0.1:0"), onvif_client("shop-till") as client:
        device, media, ptz, nodes = client.device, client.media, client.ptz, client.service("ptz")
        assert len(device.GetServices(IncludeCapability=True)) == 4
        assert device.GetCapabilities(Category="PTZ").Media is None
        assert device.GetCapabilities(Category="All").Events.WSPullPointSupport
        assert device.GetSystemDateAndTime().UTCDateTime.Date.Year > 2025
        assert device.GetServiceCapabilities().Security.HttpDigest and device.GetHostname().Name
        serial = device.GetDeviceInformation().SerialNumber
        assert device.GetEndpointReference().GUID.replace("-", "") == serial
        assert device.GetNetworkInterfaces()[0].Info.HwAddress.startswith("02:")
        assert [each.Port for each in device.GetNetworkProtocols()] == [[client.port]] * 2
        assert "onvif://www.onvif.org/name/shop-till" in [e.ScopeItem for e in device.GetScopes()]

        assert media.GetServiceCapabilities().SnapshotUri
        for profile, size in zip(media.GetProfiles(), [(640, 360), (320, 180)], strict=True):
            token, encoder = profile.token, profile.VideoEncoderConfiguration
            assert (encoder.Resolution.Width, encoder.Resolution.Height) == size
            assert encoder.RateControl.BitrateLimit == 1000
            assert media.GetProfile(ProfileToken=token).AudioEncoderConfiguration.Encoding == "AAC"
            assert media.GetVideoEncoderConfiguration(ConfigurationToken=token).Name == encoder.Name
            options = media.GetVideoEncoderConfigurationOptions(ProfileToken=token)
            assert options.H264.ResolutionsAvailable[0].Width == size[0]
            assert media.GetSnapshotUri(ProfileToken=token).Uri.endswith(".jpg")
            pictures = [decoded(client.snapshot(token, basic)) for basic in (False, True)]
            assert {e.shape[1::-1] for e in (*pictures, first_picture(client.stream(token)))} == {
                size
            }
        [source] = media.GetVideoSourceConfigurations()
        assert media.GetVideoSources()[0].token == source.SourceToken
        assert (
            media.GetVideoSourceConfiguration(ConfigurationToken=source.token).Bounds.width == 640
        )
        assert media.GetVideoSourceConfigurationOptions().BoundsRange.WidthRange.Max == 640
        assert len(media.GetVideoEncoderConfigurations()) == 2
        assert (
            media.GetAudioSources()[0].token == media.GetAudioSourceConfigurations()[0].SourceToken
        )
        assert media.GetAudioEncoderConfigurations()[0].SampleRate in (44, 48)

        assert nodes.GetServiceCapabilities()._attr_1["MoveStatus"] == "true"
        assert nodes.GetNode(NodeToken=nodes.GetNodes()[0].token).HomeSupported
        token = nodes.GetConfigurations()[0].token
        assert ptz.GetCompatibleConfigurations()[0].token == token
        assert nodes.GetConfiguration(PTZConfigurationToken=token).ZoomLimits.Range.XRange.Max == 1
        spaces = nodes.GetConfigurationOptions(ConfigurationToken=token).Spaces
        assert spaces.RelativePanTiltTranslationSpace[1].URI.endswith("TranslationSpaceFov")
        step = {"PanTilt": {"x": 0.1, "y": 0}}
        ptz.ContinuousMove(Velocity=step)
        ptz.Stop()
        ptz.RelativeMove(Translation=step)
        ptz.AbsoluteMove(Position=step)
        ptz.GotoPreset(PresetToken=ptz.SetPreset(PresetName="mine"))
        ptz.RemovePreset(PresetToken="mine")
        client.move("GotoHomePosition")
        assert [each.token for each in ptz.GetPresets()] == ["till", "door"]
        with pytest.raises(Fault, match="service file"):
            ptz.SetHomePosition()

        assert client.events.GetServiceCapabilities().MaxPullPoints == 16
        assert len(client.events.GetEventProperties().TopicSet._value_1) == 2
        point, manager = client.subscribe()
        point.SetSynchronizationPoint()
        assert len(motion_in(point.PullMessages(Timeout="PT1S", MessageLimit=3))) == 3
        manager.Renew(TerminationTime="PT2M")
        manager.Unsubscribe()
    offered = {(NAMESPACES[each.split(":")[0]], each.split(":")[1]) for each in routes._CALLS}
    assert client.checker.answered == offered


def test_a_view_that_cannot_be_steered_is_a_plain_camera():
    with served(SHOP), onvif_client("shop-all", "anything") as client:
        assert "for this machine alone" in log()
        assert client.device.GetCapabilities(Category="All").PTZ is None
        profile = client.media.GetProfiles()[0]
        assert profile.PTZConfiguration is profile.AudioEncoderConfiguration is None
        assert client.media.GetAudioSources() == []
        assert first_picture(client.stream()).shape == (200, 800, 3)
        client.camera.xaddrs[NAMESPACES["tptz"]] = f"http://127.0.0.1:{client.port}/onvif/PTZ"
        with pytest.raises(Fault, match="cannot be steered"):
            client.ptz.GetStatus()
        with pytest.raises(Fault, match="does not offer"):
            client.device.SystemReboot()
        with pytest.raises(Fault, match="000, 001"):
            client.stream("002")


@contextmanager
def mapped(port):
    """Another port that leads to this one, as in a container."""

    def pump(source, sink):
        with suppress(OSError), source:
            while data := source.recv(1 << 16):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)

    def accept():
        with suppress(OSError):
            while True:
                ends = server.accept()[0], socket.create_connection(("127.0.0.1", port))
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=pump, args=pair, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=accept, daemon=True).start()
        yield server.getsockname()[1]


def test_addresses_are_right_behind_a_port_mapping_and_names_stay_text(tokens):
    name = '<b>&"ü"/ #?' + "x" * 80
    text = SHOP.replace("views.till", f"views.'{name}'")
    with (
        served(text, address="127.0.0.1:0"),
        mapped(port_of(f"shop-{name}")) as port,
        onvif_client(port) as client,
    ):
        addresses = [client.stream(), *client.camera.xaddrs.values()]
        addresses.append(client.media.GetSnapshotUri(ProfileToken="000").Uri)
        assert all(f"//127.0.0.1:{port}/" in each for each in addresses)
        assert first_picture(client.stream()).shape == decoded(client.snapshot()).shape
        assert client.device.GetDeviceInformation().Model == f"shop-{name}"
        own = client.ptz.GetPresets()[0]
        assert own.Name == name[:64]
        client.move("GotoPreset", PresetToken=own.token)


def identity(client):
    information, interfaces = (
        client.device.GetDeviceInformation(),
        client.device.GetNetworkInterfaces(),
    )
    return information.SerialNumber, interfaces[0].Info.HwAddress


def test_identities_and_presets_last_and_differ():
    with served(SHOP), onvif_client("shop-till") as till, onvif_client("shop-all") as other:
        first, ptz = identity(till), till.ptz
        assert not {*first} & {*identity(other)}
        till.move("AbsoluteMove", Position={"PanTilt": {"x": -0.5, "y": 0.2}, "Zoom": {"x": 0.6}})
        assert ptz.SetPreset(PresetName="<a> & ü") == ptz.SetPreset(PresetName="<a> & ü")
        assert (ptz.SetPreset(), ptz.SetPreset(PresetToken="7")) == ("1", "7")
        ptz.RemovePreset(PresetToken="1")
        for call, values, words in (
            (ptz.SetPreset, {"PresetName": "door"}, "is a view"),
            (ptz.RemovePreset, {"PresetToken": "door"}, "is a view"),
            (ptz.SetPreset, {"PresetName": "x" * 65}, "up to 64"),
            (ptz.SetPreset, {"PresetName": "7", "PresetToken": "8"}, "Another preset"),
            (ptz.GotoPreset, {"PresetToken": "1"}, "must be one of"),
        ):
            with pytest.raises(Fault, match=words):
                call(**values)
    with served(SHOP), onvif_client("shop-till") as till:
        assert identity(till) == first
        assert [each.token for each in till.ptz.GetPresets()] == ["till", "door", "<a> & ü", "7"]
        till.move("GotoPreset", PresetToken="7")
        where = till.ptz.GetStatus().Position
        assert (where.PanTilt.x, where.PanTilt.y, where.Zoom.x) == pytest.approx((-0.5, 0.2, 0.6))
        with pytest.raises(Fault, match="100 presets"):
            for _ in range(99):
                till.ptz.SetPreset()


def test_what_version_1_has_stored_opens():
    shutil.copytree(STORED.parent / "onvif_1", "config/onvif")
    with served(SHOP), onvif_client("shop-till") as till:
        [stored] = (json.loads(each.read_bytes()) for each in (STORED.parent / "onvif_1").iterdir())
        assert identity(till)[0] == stored["identity"].replace("-", "")
        assert till.ptz.GetPresets()[-1].PTZPosition.PanTilt.x == -0.5


@pytest.mark.parametrize(
    ("text", "words"), [("{", "is damaged"), ("[]", "is damaged"), ('{"version": 2}', "Upgrade")]
)
def test_a_file_that_cannot_be_read_is_named_and_kept(text, words):
    [path] = shutil.copytree(STORED.parent / "onvif_1", Path("config/onvif")).iterdir()
    path.write_text(text)
    Path("home.toml").write_text(SHOP)
    done = run("serve", "home.toml", "--web", 0, "--rtsp", 0, status=None)
    assert done.returncode and words in done.stderr and path.read_text() == text


@linux_only
def test_sighup_moves_ports_and_a_taken_one_costs_nothing_else():
    one, other = free_port(), free_port()
    text = SHOP.replace("onvif = 0", "onvif = PORT")

    def read_again(*ports):
        count = log().count("read again")
        Path("home.toml").write_text(text.replace("PORT", ports[0], 1).replace("PORT", ports[1]))
        os.kill(site.process.pid, signal.SIGHUP)
        wait_for(lambda: log().count("read again") > count)

    with served(text.replace("PORT", str(one), 1).replace("PORT", str(other))) as site:
        read_again(str(other), str(one))
        with onvif_client(other) as client:
            assert client.device.GetDeviceInformation().Model == "shop-till" and client.snapshot()
        read_again(str(site.port), "false")
        assert "the port is in use. Give cameras.shop.views.till.onvif another." in log()
        for port in (one, other):
            with pytest.raises(ConnectionRefusedError):
                socket.create_connection(("127.0.0.1", port))
        assert site.picture("/shop/till.jpg").shape == (360, 640, 3)


def test_a_camera_that_is_away_says_so_and_keeps_its_identity():
    text = SHOP.replace(str(SAMPLES / "ceiling.mp4"), f"rtsp://127.0.0.1:{free_port()}/")
    with served(text), onvif_client("shop-till") as client:
        assert identity(client) and client.subscribe()
        with pytest.raises(Fault, match="away"):
            client.media.GetProfiles()
