"""A camera with real encoders and bad habits. Each tiny picture spells its number."""

import io
import random
import re
from fractions import Fraction

import numpy as np

from recordings import numbered_frame
from unwrap360.libraries import av
from unwrap360.media.images import planes

BEEP_EVERY, LONGEST_GROUP = 12, 25  # pictures
_SOUND_RATE = 8000
_SETS = {"h264": (7, 8), "hevc": (32, 33, 34), "mjpeg": ()}
_ENCODERS = {"h264": "libx264", "hevc": "libx265", "mjpeg": "mjpeg"}


def picture(number, time, side, step, has_visitor):
    """A visitor in black and white goes to and fro."""
    frame = numbered_frame(number, time, (side, side), step)
    if has_visitor:
        luma, size = planes(frame.image)[0], side // 4
        left = size + number % 2 * (size // 2 + 1) + random.Random(number).randrange(size // 2)
        luma[size : 2 * size, left : left + size] = 16
        luma[size : size + size // 2, left : left + size] = 235
    return frame


def number_of(image):
    """Whatever a visitor covers."""
    return sum(round((np.median(e) - 24) / 8) * 25**i for i, e in enumerate(planes(image)))


def sound_of(number, step):
    tone = 0.4 * np.sin(np.arange(int(step * _SOUND_RATE)) * 0.7) * (number % BEEP_EVERY == 0)
    block = av.AudioFrame.from_ndarray(tone.astype("f4")[None, :], "fltp", "mono")
    block.sample_rate = _SOUND_RATE
    return block


class Connection:
    def __init__(self, chance, step, visited):
        self.step, self._visited = step, visited
        self.codec = chance.choice(["h264", "h264", "h264", "hevc", "mjpeg"])
        self.side = chance.choice([32, 48])
        self._group = chance.choice([4, 10, LONGEST_GROUP])
        self._b_frames = chance.choice([0, 0, 2]) if step < 0.1 else 0
        self._sent_once = chance.choice([(), _SETS[self.codec], _SETS[self.codec][-1:]])
        self._known, self._entropy = set(), 0
        trial = self._open()
        first = [*trial.encode(self._image(0)), *trial.encode(None)][0]
        self.stream = av.open(io.BytesIO(bytes(first)), "r", self.codec).streams.video[0]
        self._sent(first)  # as its description

    def _open(self):
        encoder = av.CodecContext.create(_ENCODERS[self.codec], "w")
        encoder.width = encoder.height = self.side
        encoder.pix_fmt, encoder.time_base, encoder.thread_count = "yuv420p", Fraction(1, 25), 1
        shared = f"keyint={self._group}:scenecut=0:bframes={self._b_frames}:b-adapt=0:qp=8"
        if self.codec == "h264":
            own = f"{shared}:rc-lookahead=0:cabac={self._entropy}:force-cfr=1"
            encoder.options = {"x264-params": own}
        elif self.codec == "hevc":
            own = f"{shared}:cbqpoffs={9 * self._entropy}:rc-lookahead={self._b_frames + 1}"
            rest = "open-gop=0:ctu=16:pools=none:frame-threads=1:info=0:log-level=none"
            encoder.options = {"x265-params": f"{own}:{rest}", "preset": "ultrafast"}
        else:
            encoder.color_range, encoder.options = 2, {"qmax": "2"}
        return encoder

    def _image(self, number):
        image = picture(number, 0, self.side, self.step, number in self._visited).image
        image.pts = number
        return image

    def _sent(self, packet):
        """Its number, and the packet without the parameter sets that this camera sends once."""
        data = bytes(packet)
        if self.codec != "mjpeg":
            units, data = re.split(b"\0{2,3}\1", data)[1:], b""
            for unit in units:
                kind = unit[0] & 31 if self.codec == "h264" else unit[0] >> 1
                if kind not in self._sent_once or unit not in self._known:
                    data += b"\0\0\0\1" + unit
                if kind in _SETS[self.codec]:
                    self._known = {each for each in self._known if each[0] != unit[0]} | {unit}
        sent = av.Packet(data)
        sent.is_keyframe, sent.time_base = packet.is_keyframe, Fraction(1, 90000)
        return packet.pts, sent

    def packets(self, numbers, change):
        """In the order of sending. `change` is of a "size" or of "sets", before the first."""
        if change == "size":
            self.side = 80 - self.side
        self._entropy ^= change == "sets"
        encoder = self._open()
        coded = [each for number in numbers for each in encoder.encode(self._image(number))]
        return [self._sent(each) for each in (*coded, *encoder.encode(None))]
