"""A ceiling camera over the square, with visitors, and with all that is not activity."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

import scene
from unwrap360.libraries import av, cv2

HEIGHT = 2.8  # metres from the floor to the camera
# A person's balls: their heights and radii in metres.
_BODY = (
    (0.2, 0.16),
    (0.45, 0.17),
    (0.7, 0.19),
    (0.95, 0.22),
    (1.2, 0.24),
    (1.4, 0.22),
    (1.65, 0.12),
)


@dataclass(frozen=True)
class Visit:
    """Walks evenly through `path`, whose points are metres to the right and ahead."""

    start: float
    end: float
    path: tuple[tuple[float, float], ...]
    colour: tuple[int, int, int] = (70, 50, 40)

    def place(self, time: float) -> scene.Array:
        """Of the body's middle: right, ahead and up from the camera."""
        times = np.linspace(self.start, self.end, len(self.path))
        right, ahead = (np.interp(time, times, each) for each in zip(*self.path, strict=True))
        return np.array([right, ahead, 0.95 - HEIGHT])

    def direction(self, time: float) -> tuple[float, float]:
        """Pan and tilt."""
        right, ahead, up = self.place(time)
        return np.degrees(np.arctan2(right, ahead)), np.degrees(
            np.arctan2(up, np.hypot(right, ahead))
        )


class Room:
    def __init__(
        self,
        side: int = 480,
        visits: Iterable[Visit] = (),
        noise: float = 4,
        clock: bool = True,
        lamp: Callable[[float], float] = lambda time: 0,
        infrared: Callable[[float], bool] = lambda time: False,
    ) -> None:
        """`lamp` gives how far it is turned up, from 0 to 1."""
        self.side, self.visits, self._clock = side, list(visits), clock
        self._lamp, self._infrared = lamp, infrared
        self._empty = scene.fisheye(scene.square(HEIGHT), (side, side), samples=1 + (side < 1000))
        rays, distance = scene.lens_rays((side, side), (side / 2,) * 3, "equidistant", 180)
        east, north, up = np.moveaxis(rays @ scene.mount_axes("ceiling"), -1, 0)
        turn = np.radians(scene.AHEAD)
        right, ahead = (
            east * np.cos(turn) - north * np.sin(turn),
            east * np.sin(turn) + north * np.cos(turn),
        )
        self._rays = (np.dstack([right, ahead, up]) * (distance <= 1)[..., None]).astype("f4")
        self._chance = np.random.default_rng(side)
        self._noise = self._chance.normal(0, noise, (2 * side, side, 3)).astype(np.int16)
        y, x = np.mgrid[:side, :side] / side
        from_lamp = np.hypot(x - 0.7, y - 0.35)
        # A pool of light, with the hard edge of a shade, and the bulb itself.
        pool = 0.7 * np.exp(-((from_lamp / 0.25) ** 2)) * np.where(x + y < 1.25, 1, 0.3)
        self._light = ((pool + 9 * (from_lamp < 0.012))[..., None] * (0.8, 1, 1.1)).astype("f4")
        self._beam = (1.1 - 0.7 * np.minimum(distance, 1) ** 2).astype("f4")

    def _draw(self, picture: scene.Array, visit: Visit, time: float) -> None:
        right, ahead, _ = place = visit.place(time)
        coarse = self._rays[::8, ::8] @ (place / np.linalg.norm(place)).astype("f4")
        reach = np.cos(min(1.5, 1.3 / np.linalg.norm(place) + 30 / self.side))
        rows, columns = np.nonzero(coarse > reach)
        box = np.s_[8 * rows.min() : 8 * rows.max() + 8, 8 * columns.min() : 8 * columns.max() + 8]
        for number, (height, radius) in enumerate(_BODY):
            centre = np.array([right, ahead, height - HEIGHT], "f4")
            inside = self._rays[box] @ centre > np.sqrt(centre @ centre - radius**2)
            picture[box][inside] = np.multiply(visit.colour, 1 - 0.15 * (number % 2))

    def picture(self, time: float) -> scene.Array:
        picture = self._empty.copy()
        for visit in self.visits:
            if visit.start <= time < visit.end:
                self._draw(picture, visit, time)
        if lamp := self._lamp(time):
            gain = (1 + np.float32(lamp) * self._light) * np.float32(1 - lamp / 8)
            picture = cv2.multiply(picture, gain, dtype=cv2.CV_8U)
        if self._infrared(time):  # in which red things are bright, and blue ones dark
            grey = cv2.transform(picture.astype("f4"), np.array([[-0.2, 0.3, 0.8]])) * self._beam
            picture = cv2.cvtColor(grey.clip(0, 255).astype("u1"), cv2.COLOR_GRAY2BGR)
        offset = self._chance.integers(self.side)
        picture = cv2.add(picture, self._noise[offset : offset + self.side], dtype=cv2.CV_8U)
        if self._clock:
            minutes, seconds = divmod(int(time) + 3590, 60)
            text, size = (
                f"2026-03-29 {13 + minutes // 60}:{minutes % 60:02}:{seconds:02}",
                self.side / 900,
            )
            for shift, level in ((-1, 0), (1, 0), (0, 255)):
                at = (
                    self.side // 4 + round(shift * 2 * size),
                    self.side // 6 + round(shift * 2 * size),
                )
                cv2.putText(picture, text, at, cv2.FONT_HERSHEY_SIMPLEX, size, (level,) * 3, 2)
        return picture

    def images(self, seconds: float, rate: int) -> Iterator[av.VideoFrame]:
        for number in range(round(seconds * rate)):
            planar = cv2.cvtColor(self.picture(number / rate), cv2.COLOR_BGR2YUV_I420)
            image = av.VideoFrame.from_ndarray(planar, "yuv420p")
            image.pts, image.time_base = number, Fraction(1, rate)
            yield image

    def write(self, path: Path | str, seconds: float, rate: int = 10, **options: str) -> Path:
        """As a security camera codes it, unless x264's `options` say otherwise."""
        usual = {"preset": "veryfast", "crf": "28", "g": str(rate), "bf": "0", "sc_threshold": "0"}
        with av.open(f"file:{path}", "w") as container:
            video = container.add_stream("libx264", rate, usual | options)
            assert isinstance(video, av.VideoStream)
            video.width = video.height = self.side
            for image in self.images(seconds, rate):
                container.mux(video.encode(image))
            container.mux(video.encode(None))
        return Path(path)
