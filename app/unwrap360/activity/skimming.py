"""Decode as few of a camera's pictures as will show every visit.

Key frames are decoded alone, and only as many as are needed unless there is time to spare. Where
they are too far apart, decoding follows the packets at a distance, and the next key frame saves it
the rest. That is done only within a share of the time. What is left out for longer than a visit is
reported.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress

from unwrap360.decoding.video import decoder_like, is_whole
from unwrap360.libraries import av
from unwrap360.machine import Machine
from unwrap360.media import LIVE_TICK, CodecParameters, Frame, VideoPacket
from unwrap360.media.streams import copy_of

from .watcher import OFTEN, RARELY

# Of one core: what a job should stay within, and all jobs together; and what this gets in any case.
_JOBS_SHARE, _WHOLE_SHARE, _LEAST_SHARE = 0.13, 0.72, 0.03
_HARD_AT_WORK = 0.3  # of a core, for an encoder or a viewer, beside which this hardly counts
_SAVED_UP, _TO_SPARE = 0.4, 0.36  # seconds of processor time
_ACCOUNT_EVERY = 1.0  # seconds; pictures come in batches, which a shorter time would show
_SMOOTHED_OVER = 8  # of those, since the key frames of all cameras may come together
_TOO_LONG = 2.8  # seconds without a decoded picture
_MOST_UNDECODED = 2000


def _images(context: av.VideoCodecContext, picture: VideoPacket | None) -> list[av.VideoFrame]:
    """Decodes one packet. None drains the decoder, and makes it ready for a key frame."""
    packet, images = None, []
    if picture:
        packet = copy_of(picture.packet)
        packet.pts, packet.dts = round(picture.time / LIVE_TICK), None
    with suppress(av.FFmpegError, ValueError):
        images = context.decode(packet)
    if not picture:
        context.flush_buffers()
    return [each for each in images if each.pts is not None and not each.is_corrupt]


class _Budget:
    """The processor time that the calling thread may still spend on decoding.

    All that it does counts, also what is done with the frames.
    """

    def __init__(self, machine: Machine) -> None:
        self.credit, self._clock, self._jobs = _SAVED_UP, machine.clock, machine.jobs
        self._last: tuple[float, float, float] | None = None
        self._rest = 0.0
        """The share of a core that the rest of its job has lately taken."""

    def _share(self, own: float, whole: float) -> float:
        """Gives what is left of a job's share, if the other jobs are like this one."""
        jobs = max(1, self._jobs())
        self._rest += (whole / jobs - own - self._rest) / _SMOOTHED_OVER
        share, rest = min(_JOBS_SHARE, _WHOLE_SHARE / jobs), self._rest
        is_hard_at_work = jobs * rest - (jobs - 1) * _JOBS_SHARE > _HARD_AT_WORK
        return max(share if is_hard_at_work else share - rest, _LEAST_SHARE)

    def account(self, now: float) -> None:
        if self._last and now - self._last[0] < _ACCOUNT_EVERY:
            return
        last, self._last = self._last, (now, *self._clock.busy())
        if last:
            passed, own, whole = (new - old for new, old in zip(self._last, last, strict=True))
            gained = self._share(own / passed, whole / passed) * passed - own
            self.credit = min(max(self.credit + gained, -_SAVED_UP), _SAVED_UP)


class Skimmer:
    """A decoder that gives only the few frames of a live stream that activity is measured in."""

    def __init__(self, on_miss: Callable[[float, float], None], machine: Machine) -> None:
        self.has_run_short = False
        self._on_miss = on_miss
        self._parameters: CodecParameters | None = None
        self._running: av.VideoCodecContext
        self._waiting: deque[VideoPacket] = deque()
        self._is_broken = True
        """No picture can be decoded before the next key frame."""
        self._undecoded: deque[float] = deque()
        self._held: Frame | None = None
        self._decoded_at = self._given_at = self._now = -math.inf
        self._key_at = -math.inf
        self._budget = _Budget(machine)

    def _frames(self, images: list[av.VideoFrame]) -> Iterator[Frame]:
        for image in images:
            assert self._parameters and image.pts is not None
            frame = Frame(image, self._parameters.layout, image.pts * LIVE_TICK)
            if (shown := float(frame.time)) <= self._decoded_at:
                continue
            self._pass(shown)
            if shown - self._given_at > RARELY:
                yield from self._give_held()
            self._held, self._decoded_at = frame, shown
            if image.key_frame or shown - self._given_at >= self._pause:
                yield from self._give_held()

    @property
    def _pause(self) -> float:
        return OFTEN if self._budget.credit > _TO_SPARE else RARELY

    def _give_held(self) -> Iterator[Frame]:
        if frame := self._held:
            self._held, self._given_at = None, float(frame.time)
            yield frame

    def _pass(self, shown: float) -> None:
        if self._undecoded and shown - min(self._undecoded) > _TOO_LONG:
            self._on_miss(min(self._undecoded), shown)
        self._undecoded = deque(each for each in self._undecoded if each > shown + LIVE_TICK)

    def _decode_until(self, until: float) -> Iterator[Frame]:
        if not any(self._decoded_at + LIVE_TICK < each.time <= until for each in self._first_two):
            return
        while self._waiting and self._waiting[0].time - self._waiting[0].delay <= until:
            if self._budget.credit < 0:
                self.has_run_short = True
                self.break_off()
                return
            yield from self._frames(_images(self._running, self._waiting.popleft()))

    @property
    def _first_two(self) -> list[VideoPacket]:
        """The first may be a key frame that has been seen."""
        return [self._waiting[place] for place in range(min(2, len(self._waiting)))]

    def _begin_gop(self, key: VideoPacket) -> Iterator[Frame]:
        if key.parameters is not self._parameters:
            if self._parameters:
                yield from self._frames(_images(self._running, None))
            self._parameters, self._is_broken = key.parameters, True
            model = key.parameters.stream.codec_context
            self._running, self._alone = decoder_like(model), decoder_like(model)
            # Shrinking smooths the blocks anyway, and no other picture is built on these.
            self._alone.options = self._alone.options | {"skip_loop_filter": "all"}
        stands_alone, now = is_whole(key.packet, key.parameters.stream), float(key.time)
        if not (stands_alone or self._is_broken):
            return  # the camera refreshes a strip at a time, so decoding has to run on
        yield from self._frames(_images(self._running, None))
        self._waiting, self._is_broken = deque([key]), False
        step, self._key_at = now - self._key_at, now  # the next is likely to come after as long
        if not stands_alone or now - self._given_at < min(self._pause, RARELY - step):
            return
        images = []
        if step > RARELY:  # what follows will need it
            images = _images(self._running, self._waiting.popleft())
        yield from self._frames(images or _images(self._alone, key) + _images(self._alone, None))

    def frames(self, picture: VideoPacket) -> Iterator[Frame]:
        """Gives the frames that are due, now that this picture has come."""
        now = float(picture.time)
        self._now = max(now, self._now)
        self._budget.account(now)
        yield from self._decode_until(float(picture.time - picture.delay) - RARELY)
        if len(self._undecoded) > _MOST_UNDECODED:
            self._pass(now)
        self._undecoded.append(now)
        if not self._is_broken:
            self._waiting.append(picture)
        if picture.packet.is_keyframe:
            yield from self._begin_gop(picture)

    def break_off(self) -> None:
        """Gives up decoding until the next key frame."""
        self._waiting.clear()
        self._is_broken = True

    def rest(self) -> Iterator[Frame]:
        if self._parameters:
            yield from self._decode_until(math.inf)
            yield from self._frames(_images(self._running, None))
            yield from self._give_held()
            self._pass(self._now)
