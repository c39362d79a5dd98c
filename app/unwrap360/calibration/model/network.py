"""Tell from a lens's picture which way is up, and what kind of picture it is.

A small network of our own, the head, reads the pretrained features of each patch. Each patch votes
for the direction of up in its own axes, the longer the surer. The patches are also summed up by
where they lie, which gives the odds of each way to hang, and of the picture being flat, and its
field of view. training/ makes the head's weights.
"""

import logging
import math
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from unwrap360.geometry.camera import Circle
from unwrap360.geometry.raster import Floats
from unwrap360.media import Pixels

from .backbone import features
from .glance import glance_at
from .supply import NoModelError, needed_model
from .weights import Weights, read_weights

log = logging.getLogger(__name__)

UPS = np.array([(0.0, 0, -1), (0, 0, 1), (0, -1, 0), (0, 1, 0), (1, 0, 0), (-1, 0, 0)])
"""In the lens's axes, for a ceiling, a desk, and a wall camera: upright, over, and on each side."""
USUAL_FOV, FOV_UNIT = 180, 30


class Prediction(NamedTuple):
    """What the network makes of one picture."""

    up: Floats
    """In the lens's axes, and up to about 1 long."""
    odds: Floats
    """Logarithms, for each of UPS."""
    flat: float
    """The chance that this is an ordinary lens."""
    fov: float
    """Rim to rim of the circle, if that is drawn round a picture with no rim."""


def zones(places: Floats) -> Floats:
    """Tells how much each patch counts in six sums: all alike, by side, outwards, and crosswise."""
    x, y = np.moveaxis(places, -1, 0)
    return 2 * np.stack([0.5 + 0 * x, x, y, x * x + y * y - 0.5, x * x - y * y, x * y], axis=-1)


def patch_axes(places: Floats) -> Floats:
    """Gives each patch's right, down and ahead, in a lens of 180°, which is near enough to any."""
    distance = np.maximum(np.linalg.norm(places, axis=-1, keepdims=True), 1e-6)
    x, y = np.moveaxis(places * np.sin(distance * (math.pi / 2)) / distance, -1, 0)
    z = np.cos(distance[..., 0] * (math.pi / 2))
    bend = 1 / (1 + z)
    rows = (1 - x * x * bend, -x * y * bend, -x), (-x * y * bend, 1 - y * y * bend, -y), (x, y, z)
    return np.stack([np.stack(row, axis=-1) for row in rows], axis=-2)


@cache
def _head() -> Weights:
    with (files(__package__) / "head.npz").open("rb") as file, np.load(file) as stored:
        return {name: stored[name].astype(np.float32) for name in stored}


class Network:
    """The pretrained backbone with our head on it."""

    def __init__(self, weights: Weights) -> None:
        self._weights = weights

    def read(self, picture: Pixels, circle: Circle) -> Prediction:
        glance, head = glance_at(picture, circle), _head()
        tokens = features(glance.pixels, glance.kept, self._weights)
        places = glance.places[glance.kept]
        hidden = np.maximum(tokens @ head["first"] + head["first_bias"], 0)
        up = np.einsum("pa,pab->b", hidden @ head["vote"], patch_axes(places)) / len(places)
        sums = (zones(places).T @ hidden).ravel() / len(places)
        *odds, flat, fov = sums @ head["last"] + head["last_bias"]
        return Prediction(
            up, np.array(odds), 0.5 + math.tanh(flat / 2) / 2, USUAL_FOV + FOV_UNIT * float(fov)
        )


@cache
def _say_once(message: str) -> None:
    log.warning("%s Meanwhile the stored or the default mount is used.", message)


def load_network(hurried: bool = False) -> Network | None:
    """Gives the network, fetching its weights if need be. Without the model, one line says so."""
    try:
        return Network(read_weights(needed_model(hurried)))
    except NoModelError as error:
        _say_once(str(error))
        return None
