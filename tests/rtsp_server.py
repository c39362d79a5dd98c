"""A real IP camera for the tests, from GStreamer. It runs under the system's Python.

Each frame is one flat colour that spells the number of 25ths of a second on this machine's clock,
and the G.711 sound beeps during each frame whose number divides by 25.
With --clip it sends that H.264 MP4 over and over instead.
"""

import argparse
import itertools
import math
import struct
import time

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtsp", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtsp, GstRtspServer  # noqa: E402

RATE, SAMPLES = 25, 320
BEEP = struct.pack(f"<{SAMPLES}h", *(int(12000 * math.sin(n * 0.7)) for n in range(SAMPLES)))

parser = argparse.ArgumentParser()
parser.add_argument("port")
parser.add_argument("--size", type=int, default=128)
parser.add_argument("--login")
parser.add_argument("--mute", action="store_true", help="announce sound, and then stop sending it")
parser.add_argument("--udp-only", action="store_true")
parser.add_argument("--clip")
parser.add_argument("--rate", type=int, default=30, help="of the clip")
parser.add_argument("--receive", help="take a stream, and write its video to this file")
parser.add_argument("--seconds", type=int, default=300)
options = parser.parse_args()
connections = itertools.count()


def picture(number):
    digits = (24 + 8 * (number // 25**place % 25) for place in range(3))
    area = options.size**2
    return b"".join(
        bytes([d]) * n for d, n in zip(digits, (area, area // 4, area // 4), strict=True)
    )


def sound(number):
    return BEEP if number % RATE == 0 else bytes(2 * SAMPLES)


def feed(source, make, first, rate=RATE, limit=math.inf, phase=0):
    counter = itertools.count()

    def push(*_):
        step = next(counter)
        time.sleep(max(0, (first + step + 1) / rate + phase - time.time()))
        if step < limit:
            buffer = Gst.Buffer.new_wrapped(make(first + step))
            buffer.pts, buffer.duration = step * Gst.SECOND // rate, Gst.SECOND // rate
            source.emit("push-buffer", buffer)

    source.connect("need-data", push)


def access_units(path):
    reader = Gst.parse_launch(
        "filesrc name=file ! qtdemux ! h264parse config-interval=-1"
        " ! video/x-h264,stream-format=byte-stream,alignment=au ! appsink name=sink sync=false"
    )
    reader.get_by_name("file").set_property("location", path)
    reader.set_state(Gst.State.PLAYING)
    while sample := reader.get_by_name("sink").emit("pull-sample"):
        yield sample.get_buffer().extract_dup(0, sample.get_buffer().get_size())
    reader.set_state(Gst.State.NULL)


def configure(_, media):
    named, first = media.get_element().get_by_name, int(time.time() * RATE)
    phase = 0
    if options.clip:  # each connection stands for a camera, and those do not tick together
        phase = next(connections) * 0.618 % 1 / options.rate
        start = int(time.time() * options.rate)
        feed(
            named("picture"),
            lambda number: units[(number - start) % len(units)],
            start,
            options.rate,
            phase=phase,
        )
    else:
        feed(named("picture"), picture, first)
    feed(named("sound"), sound, first, limit=10 if options.mute else math.inf, phase=phase)


Gst.init(None)
factory = GstRtspServer.RTSPMediaFactory()
live = "appsrc is-live=true format=time"
if options.receive:
    factory.set_transport_mode(GstRtspServer.RTSPTransportMode.RECORD)
    factory.set_launch(
        "( rtph264depay name=depay0 ! video/x-h264,stream-format=byte-stream"
        f" ! filesink async=false sync=false buffer-mode=2 location={options.receive}"
        " rtpmp4gdepay name=depay1 ! fakesink async=false )"
    )
else:
    units = list(access_units(options.clip)) if options.clip else []
    bare = "video/x-h264,stream-format=byte-stream,alignment=au"
    encoded = f"{bare},framerate={options.rate}/1 ! h264parse"
    raw = (
        f"video/x-raw,format=I420,width={options.size},height={options.size},framerate={RATE}/1"
        " ! x264enc tune=zerolatency speed-preset=ultrafast threads=1 key-int-max=25"
    )
    factory.set_launch(
        f"( {live} name=picture caps={encoded if units else raw}"
        " ! rtph264pay name=pay0 pt=96 config-interval=-1"
        f" {live} name=sound caps=audio/x-raw,format=S16LE,layout=interleaved,rate=8000,channels=1"
        " ! alawenc ! rtppcmapay name=pay1 )"
    )
    factory.connect("media-configure", configure)

if options.udp_only:
    factory.set_protocols(GstRtsp.RTSPLowerTrans.UDP)
server = GstRtspServer.RTSPServer(address="127.0.0.1", service=options.port)
if options.login:
    token, auth = GstRtspServer.RTSPToken(), GstRtspServer.RTSPAuth()
    token.set_string("media.factory.role", "user")
    auth.add_basic(GstRtspServer.RTSPAuth.make_basic(*options.login.split(":", 1)), token)
    server.set_auth(auth)
    rights = GstRtspServer.RTSPPermissions()
    rights.add_permission_for_role("user", "media.factory.access", True)
    rights.add_permission_for_role("user", "media.factory.construct", True)
    factory.set_permissions(rights)
server.get_mount_points().add_factory("/cam", factory)
if not server.attach(None):
    raise SystemExit("the port is taken")
print("ready", flush=True)
loop = GLib.MainLoop()
GLib.timeout_add_seconds(options.seconds, loop.quit)
loop.run()
