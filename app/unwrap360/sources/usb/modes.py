"""A USB camera's modes, and the choice among them."""

from typing import NamedTuple

from unwrap360.errors import SourceError

_USABLE_RATE, _PREFERRED_RATE = 15, 30
_TICKS = 10**7  # of DirectShow, in a second
_SPELLINGS = {"mjpg": "mjpeg", "yuyv": "yuyv422", "yuy2": "yuyv422", "uyvy": "uyvy422"}


class SizeRange(NamedTuple):
    """The widths and heights that a camera takes."""

    widths: range
    heights: range


class Mode(NamedTuple):
    """A size, rate and format in which a camera can send."""

    width: int
    height: int
    rate: float
    format: str
    sizes: SizeRange | None = None
    """If the camera takes any size within limits. `width` and `height` are then the largest."""

    def __str__(self) -> str:
        return f"{self.width}x{self.height} at {self.rate:.4g} fps, {self.format}"


class RequestedMode(NamedTuple):
    """The parts of a mode that flags have fixed."""

    size: tuple[int, int] | None = None
    rate: float | None = None
    format: str | None = None

    @property
    def ffmpeg_format(self) -> str | None:
        return self.format and _SPELLINGS.get(self.format.lower(), self.format.lower())


def _merit(mode: Mode) -> tuple[float, ...]:
    return (
        min(mode.rate, _USABLE_RATE - 0.1),  # 14.985 is as usable as 15
        min(mode.width, mode.height),  # the circle's size
        min(round(mode.rate), _PREFERRED_RATE),
        mode.width * mode.height,
        -round(mode.rate),
        mode.format == "mjpeg",
        mode.format in ("yuv420p", "yuyv422", "nv12"),
    )


def _at_size(mode: Mode, size: tuple[int, int] | None) -> Mode:
    if size and mode.sizes and size[0] in mode.sizes.widths and size[1] in mode.sizes.heights:
        return mode._replace(width=size[0], height=size[1])
    return mode


def choose(name: str, modes: list[Mode], wish: RequestedMode) -> Mode | None:
    """Gives the largest circle at a usable rate. None if the camera lists no modes."""
    fitting = [
        mode
        for mode in (_at_size(each, wish.size) for each in modes)
        if wish.size in (None, (mode.width, mode.height))
        and wish.ffmpeg_format in (None, mode.format)
        and (wish.rate is None or abs(mode.rate - wish.rate) < 0.1)
    ]
    if modes and not fitting:
        raise SourceError(f"{name} has no such mode. Pick one that `unwrap360 cameras` lists.")
    return max(fitting, key=_merit, default=None)


def _directshow_rates(listed: float) -> list[str]:
    """Gives the rates to ask DirectShow for.

    DirectShow wants a whole number of ticks a frame, and FFmpeg lists only a rounded rate.
    """
    nearest = round(_TICKS / listed)
    ticks = [
        each
        for each in (nearest, nearest - 1, nearest + 1)
        if f"{_TICKS / each:g}" == f"{listed:g}"
    ]
    # FFmpeg rounds the ticks down again, so aim at the middle of one.
    return [f"{_TICKS / (each + 0.5):.10f}" for each in ticks or [nearest]]


def driver_options(driver: str, wish: RequestedMode) -> list[dict[str, str]]:
    """Gives FFmpeg's options for a mode, to be tried in turn."""
    options = {"video_size": "{}x{}".format(*wish.size)} if wish.size else {}
    if driver == "dshow":
        options["rtbufsize"] = "64M"
    if driver == "v4l2" and wish.ffmpeg_format:
        options["input_format"] = wish.ffmpeg_format
    elif wish.ffmpeg_format not in (None, "mjpeg", "h264"):  # PyAV cannot ask these for a codec
        options["pixel_format"] = str(wish.ffmpeg_format)
    if not wish.rate:
        return [options]
    rates = _directshow_rates(wish.rate) if driver == "dshow" else [f"{wish.rate:.6f}"]
    return [options | {"framerate": rate} for rate in rates]
