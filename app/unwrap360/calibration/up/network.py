"""Tell from a lens's picture, roughly, which way is up.

A small network of our own reads the pretrained features. For each cell of each glance it gives the
direction of up in that cell's own axes, and the longer the surer it is. The mean of these, turned
into the lens's axes, is the answer. training/ makes its weights.
"""

from collections.abc import Sequence
from functools import cache
from importlib.resources import files

import numpy as np

from unwrap360.geometry.lenses import Floats
from unwrap360.media import Pixels

from .backbone import features
from .glances import GLANCES, Glance


@cache
def _weights() -> dict[str, Floats]:
    with (files(__package__) / "head.npz").open("rb") as file, np.load(file) as stored:
        return {name: stored[name].astype(np.float32) for name in stored}


def _cell_votes(picture: Pixels) -> Floats:
    fine, coarse = features(picture)
    weights = _weights()
    wider = coarse @ weights["coarse"] + coarse.mean(axis=(0, 1)) @ weights["whole"]
    hidden = fine @ weights["fine"] + wider.repeat(2, axis=0).repeat(2, axis=1) + weights["bias"]
    hidden = np.maximum(hidden, 0) @ weights["middle"] + weights["middle_bias"]
    return np.maximum(hidden, 0) @ weights["last"]


def vote(disc: Pixels, glance: Glance) -> Floats:
    axes = glance.cell_axes
    total = np.einsum("yxa,yxab->b", _cell_votes(glance.take(disc)), axes)
    return total / np.count_nonzero(axes.any(axis=(2, 3)))


def up_in(discs: Sequence[Pixels]) -> Floats:
    """In the lens's axes, and up to about 1 long. The glances are shared out among the frames."""
    votes = [vote(discs[number % len(discs)], glance) for number, glance in enumerate(GLANCES)]
    return np.mean(votes, axis=0, dtype=float)
