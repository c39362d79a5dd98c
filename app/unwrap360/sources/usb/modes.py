"""A USB camera's modes, and the choice among them."""

from typing import NamedTuple

from unwrap360.errors import SourceError

_USABLE_RATE, _PREFERRED_RATE = 15, 30
_SPELLINGS = {"mjpg": "mjpeg", "yuyv": "yuyv422", "yuy2": "yuyv422", "uyvy": "uyvy422"}


class Mode(NamedTuple):
    width: int
    height: int
    rate: float
    format: str

    def __str__(self) -> str:
        return f"{self.width}x{self.height} at {self.rate:.4g} fps, {self.format}"


class Wish(NamedTuple):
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


def choose(name: str, modes: list[Mode], wish: Wish) -> Mode | None:
    """The largest circle at a usable rate. None if the camera lists no modes."""
    fitting = [
        mode
        for mode in modes
        if wish.size in (None, (mode.width, mode.height))
        and wish.ffmpeg_format in (None, mode.format)
        and (wish.rate is None or abs(mode.rate - wish.rate) < 0.1)
    ]
    if modes and not fitting:
        raise SourceError(f"{name} has no such mode. Pick one that `unwrap360 cameras` lists.")
    return max(fitting, key=_merit, default=None)
