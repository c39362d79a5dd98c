"""An IP camera in made-up time. Like rtsp_server.py, it spells the time, and beeps each second."""

import io
from fractions import Fraction
from itertools import count

import numpy as np

from cameras import CYCLE
from recordings import BEEP, STEP, numbered_frame
from unwrap360.libraries import av
from unwrap360.sources.inputs.camera import CameraInput
from unwrap360.sources.live.causes import explain_network_error
from unwrap360.sources.live.endpoint import Feed

_MOST_JITTER = 0.015  # seconds
_X264 = {"preset": "ultrafast", "tune": "zerolatency", "g": "25", "threads": "1", "qp": "8"}


class SimulatedCamera:
    """It is its own endpoint. A frozen one keeps its connections, and sends nothing."""

    can_reopen, timeout = True, 3
    explain = staticmethod(explain_network_error)

    def __init__(self, world, url):
        self._world, self.url, self.name = world, url, url
        self.start()

    def start(self, size=128):
        self.is_on, self.is_frozen, self._size = True, False, size

    def kill(self):
        self.is_on = False

    def kind(self):
        """Gives its line for the table of inputs."""
        camera = self

        class SimulatedInput(CameraInput):
            @classmethod
            def claims(cls, name):
                return name == camera.url

            def endpoint(self):
                return camera

        return SimulatedInput

    def _answer(self):
        if not self._world.threads.wait_until(lambda: not self.is_frozen, self.timeout):
            raise TimeoutError
        if not self.is_on:
            raise ConnectionRefusedError

    def _picture(self, encoder, number):
        image = numbered_frame(number % CYCLE, 0, (self._size, self._size)).image
        image.pts = number
        return encoder.encode(image)[0]

    def _encoder(self):
        encoder = av.CodecContext.create("libx264", "w")
        encoder.width = encoder.height = self._size
        encoder.pix_fmt, encoder.time_base, encoder.options = "yuv420p", STEP, dict(_X264)
        return encoder

    def _description(self):
        first, data = io.BytesIO(bytes(self._picture(self._encoder(), 0))), io.BytesIO()
        with av.open(first, "r", "h264") as bare, av.open(data, "w", "nut") as both:
            picture = next(bare.demux())
            picture.stream = both.add_stream_from_template(bare.streams[0], opaque=True)
            both.add_stream("pcm_s16le", 8000, layout="mono")
            picture.pts = picture.dts = 0
            both.mux(picture)
        return av.open(io.BytesIO(data.getvalue()), "r")

    def _packets(self, streams):
        world, encoder = self._world, self._encoder()
        first = int(world.threads.now / STEP)
        for number in count(first):
            due = float((number + 1) * STEP) + world.chance.uniform(0, _MOST_JITTER)
            world.threads.sleep(due - world.threads.now)
            self._answer()
            samples = (BEEP * 32767 * (number % 25 == 0)).astype(np.int16)
            packets = self._picture(encoder, number), av.Packet(samples.tobytes())
            for packet, stream in zip(packets, streams, strict=True):
                packet.stream = stream
                packet.pts = packet.dts = (number - first) * 3600
                packet.time_base = Fraction(1, 90000)
                yield packet, world.clock.steady()

    def open(self):
        self._answer()
        container = self._description()
        return Feed(container, self._packets(list(container.streams)))
