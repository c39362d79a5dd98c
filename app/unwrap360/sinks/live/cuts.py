"""Choose the key frames at which parts begin. This runs ahead of the encoder, which makes them."""

from collections import deque
from fractions import Fraction

from unwrap360.media import CodecParameters, VideoPacket

from .parts import Destination


def _can_follow(old: CodecParameters, new: CodecParameters, splits: bool) -> bool:
    if old is new:
        return True
    if old.codec != new.codec:
        return False
    if not (old.in_band and new.in_band):
        return old.stream.codec_context.extradata == new.stream.codec_context.extradata
    return not splits or old.layout == new.layout


class Cuts:
    """A chooser of the key frames at which a recording's parts begin."""

    def __init__(self, destination: Destination) -> None:
        self._destination = destination
        self._due: deque[Fraction] = deque()
        self._parameters: CodecParameters | None = None
        self._asked = False
        self._announced = self._last_cut = Fraction(0)

    def ask(self) -> None:
        """Asks for a cut at the next picture, if the destination is meant to be cut."""
        self._asked = self._destination.splits and self._parameters is not None

    def announce(self, time: Fraction, slack: Fraction = Fraction(0)) -> bool:
        """Notes that a picture is on its way.

        Tells whether it should be a key frame, to begin a part.
        """
        gap, self._announced = time - self._announced, time
        wanted = self._destination.wants_cut(time - self._last_cut + slack, gap) or self._asked
        if wanted:
            self._due.append(time)
            self._last_cut, self._asked = time, False
        return wanted

    def begins_part(self, picture: VideoPacket) -> bool:
        if not picture.packet.is_keyframe:
            return False
        old, self._parameters = self._parameters, picture.parameters
        begins = not (old and _can_follow(old, picture.parameters, self._destination.splits))
        while self._due and self._due[0] <= picture.time:
            begins = True
            self._due.popleft()
        if begins:
            self._last_cut = max(self._last_cut, picture.time - picture.delay)
        return begins
