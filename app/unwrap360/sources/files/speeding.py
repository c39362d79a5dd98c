"""Make a video faster, by taking the frame that is nearest to each tick of its new rate."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

from unwrap360.decoding.on_demand import decoded_ahead
from unwrap360.media import LIVE_TICK, Clip, Frame, Item
from unwrap360.timing.pace import Pace


def sped_clip(clip: Clip, pace: Pace) -> Clip:
    """Describes a clip at another speed."""
    duration, rate = clip.duration and clip.duration / pace.speed, pace.rate(clip.rate)
    return replace(clip, rate=rate, time_base=LIVE_TICK, duration=duration, sound_tracks=[])


def _at_ticks(items: Iterable[Item], pace: Pace, source_rate: Fraction) -> Iterator[Frame]:
    """Picks a frame for each tick. Where the source stands still, so does the result."""
    step, rate, number = pace.step(source_rate), pace.rate(source_rate), 0
    last: Frame | None = None
    given: Frame | None = None

    def tick(frame: Frame) -> Iterator[Frame]:
        nonlocal given, number
        if frame is not given:
            yield replace(frame, time=number / rate, duration=1 / rate)
        given, number = frame, number + 1

    for frame in (item for item in items if isinstance(item, Frame)):
        while frame.time >= (due := number * step):
            is_nearer = last and last is not given and due - last.time < frame.time - due
            yield from tick(last if last and (is_nearer or frame.time - due >= step) else frame)
        last = frame
    if last and number * step < last.time + last.duration:
        yield from tick(last)


def sped(items: Iterable[Item], pace: Pace, source_rate: Fraction) -> Iterator[Frame]:
    return (frame for _, frame in decoded_ahead(_at_ticks(items, pace, source_rate)) if frame)
