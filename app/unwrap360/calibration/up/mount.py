"""Choose a single lens's mount from the network's odds."""

from typing import NamedTuple

import numpy as np

from unwrap360.calibration.circle.edges import disc_of, shrunk
from unwrap360.calibration.circle.suspicion import is_far_off_centre
from unwrap360.calibration.model.network import UPS, Network, Prediction
from unwrap360.geometry.camera import Circle, Mount
from unwrap360.geometry.raster import Floats
from unwrap360.media import Pixels

_MOUNTS: tuple[Mount, ...] = "ceiling", "desk", "wall", "wall", "wall", "wall"
_UPRIGHT_WALL = 2
# Logarithms. Turning a ceiling camera's picture over is the worst mistake, and few wall cameras
# hang turned. A mirror, known by its dead centre, nearly always looks down.
_HEAD_START = np.array([0.5, 0, 0, -1.5, -1.5, -1.5])
_MIRROR_HEAD_START = np.array([4, 0, 0, 0, 0, 0])
# A ceiling mount is taken in silence, and a wrong desk mount stands a room on its head.
_LEAST_CHANCE = {"ceiling": 0.8, "desk": 0.6, "wall": 0.4}
_BLANK = 14  # levels between the darkest and the brightest part of the scene


class Hanging(NamedTuple):
    """How one lens hangs, and how sure that is."""

    mount: Mount
    up: Floats
    """In the lens's axes, to the nearest quarter turn."""
    chance: float
    rival: Mount | None = None
    """What the network alone would choose, if the head start of a mirror has overruled it."""


def _contrast(picture: Pixels, circle: Circle) -> float:
    """Measures the scene's contrast away from the rim, and with the noise of a dark picture
    averaged out.
    """
    middle = disc_of(picture, circle, 144)[24:-24, 24:-24].mean(axis=2, dtype=np.float32)
    return float(np.ptp(shrunk(middle, (24, 24))))


def clearest(pictures: list[Pixels], circle: Circle) -> list[Pixels]:
    """Gives the pictures, best first, and without those that are blank or part of a fade."""
    contrasts = np.array([_contrast(each, circle) for each in pictures])
    least = max(_BLANK, contrasts.max() / 2)
    return [pictures[index] for index in np.argsort(-contrasts) if contrasts[index] >= least]


def hanging_in(prediction: Prediction, is_mirror: bool = False) -> Hanging:
    """Gives the likeliest mount in the network's prediction."""
    odds = prediction.odds + _HEAD_START + _MIRROR_HEAD_START * is_mirror
    chances = np.exp(odds - odds.max())
    mount = _MOUNTS[chances.argmax()]
    of_mount = chances[[each == mount for each in _MOUNTS]].sum() / chances.sum()
    return Hanging(mount, UPS[chances.argmax()], float(of_mount))


def find_hanging(network: Network, picture: Pixels, circle: Circle) -> Hanging | None:
    """Finds how one lens hangs, or gives None where the picture leaves it in doubt."""
    prediction = network.read(picture, circle)
    found, plain = (
        hanging_in(prediction, is_mirror=bool(circle.inner_radius)),
        hanging_in(prediction),
    )
    if plain.mount != found.mount:
        found = found._replace(rival=plain.mount)
    if found.mount == "wall" and is_far_off_centre(circle, (picture.shape[1], len(picture))):
        found = found._replace(up=UPS[_UPRIGHT_WALL])  # half a picture tells too little to turn it
    return found if found.chance > _LEAST_CHANCE[found.mount] else None
