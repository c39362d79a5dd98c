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


def choose(name: str, modes: list[Mode], requested: RequestedMode) -> Mode | None:
    """Gives the largest circle at a usable rate. None if the camera lists no modes."""
    fitting = [
        mode
        for mode in (_at_size(each, requested.size) for each in modes)
        if requested.size in (None, (mode.width, mode.height))
        and requested.ffmpeg_format in (None, mode.format)
        and (requested.rate is None or abs(mode.rate - requested.rate) < 0.1)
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


def driver_options(driver: str, requested: RequestedMode) -> list[dict[str, str]]:
    """Gives FFmpeg's options for a mode, to be tried in turn."""
    options = {"video_size": "{}x{}".format(*requested.size)} if requested.size else {}
    if driver == "dshow":
        options["rtbufsize"] = "64M"
    if driver == "v4l2" and requested.ffmpeg_format:
        options["input_format"] = requested.ffmpeg_format
    elif requested.ffmpeg_format not in (None, "mjpeg", "h264"):
        # PyAV cannot ask these drivers for a codec.
        options["pixel_format"] = str(requested.ffmpeg_format)
    if not requested.rate:
        return [options]
    rates = _directshow_rates(requested.rate) if driver == "dshow" else [f"{requested.rate:.6f}"]
    return [options | {"framerate": rate} for rate in rates]
