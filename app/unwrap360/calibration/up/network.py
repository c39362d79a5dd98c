"""Tell from a lens's picture, roughly, which way is up.

A small network of our own reads the pretrained features. For each cell of each glance it gives the
direction of up in that cell's own axes, and the longer the surer it is. The mean of these, turned
into the lens's axes, is one answer. A second, linear, reading of the whole picture at once also
knows where things usually are, such as the sky in the middle. The two err differently, so for the
mount both count alike. training/ makes the weights.
"""

from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from itertools import cycle

import numpy as np

from unwrap360.geometry.raster import Floats
from unwrap360.media import Pixels

from .backbone import Features, features
from .glances import GLANCES, Glance


@cache
def _weights() -> dict[str, Floats]:
    with (files(__package__) / "head.npz").open("rb") as file, np.load(file) as stored:
        return {name: stored[name].astype(np.float32) for name in stored}


def _cell_votes(seen: Features) -> Floats:
    fine, coarse = seen
    weights = _weights()
    wider = coarse @ weights["coarse"] + coarse.mean(axis=(0, 1)) @ weights["whole"]
    hidden = fine @ weights["fine"] + wider.repeat(2, axis=0).repeat(2, axis=1) + weights["bias"]
    hidden = np.maximum(hidden, 0) @ weights["middle"] + weights["middle_bias"]
    return np.maximum(hidden, 0) @ weights["last"]


def _mean_vote(seen: Features, glance: Glance) -> Floats:
    axes = glance.cell_axes
    total = np.einsum("yxa,yxab->b", _cell_votes(seen), axes)
    return total / np.count_nonzero(axes.any(axis=(2, 3)))


def vote(disc: Pixels, glance: Glance) -> Floats:
    """Up in the lens's axes, up to about 1 long, for a camera that may be held in any way."""
    return _mean_vote(features(glance.take(disc)), glance)


def summary(seen: Sequence[Features]) -> Floats:
    """The mean features in each zone of each glance. There may be many pictures at once."""
    means = [
        cells[..., zone, :].mean(axis=-2, dtype=np.float32)
        for glance, both in zip(GLANCES, seen, strict=True)
        for cells in both
        for zone in glance.zones(*cells.shape[-3:-1])
    ]
    return np.concatenate(means, axis=-1)


def mounted_up(discs: Sequence[Pixels]) -> Floats:
    """As `vote`, for a camera that is mounted. The glances are shared out among the frames."""
    seen = [features(glance.take(disc)) for glance, disc in zip(GLANCES, cycle(discs))]
    by_cells = np.mean([*map(_mean_vote, seen, GLANCES)], axis=0)
    at_once = summary(seen) @ _weights()["linear"] + _weights()["linear_bias"]
    return (by_cells + at_once) / 2
