"""Describe each patch of a picture with a pretrained network, DINOv2, in plain numpy.

It is a vision transformer. Each patch of 14 × 14 pixels becomes a row of numbers, a token, and one
more token stands for the whole picture. In each of twelve blocks the tokens first take from each
other (attention), and are then each reworked on their own. Patches can simply be left out.
"""

import math

import numpy as np

from unwrap360.geometry.raster import Floats
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .weights import Weights

PATCH = 14

_BLOCKS, _HEADS = 12, 6
_NORM_EPSILON = 1e-6
# Of red, green and blue, in the pictures that it was trained on.
_MEAN = np.array((0.485, 0.456, 0.406), np.float32)
_SPREAD = np.array((0.229, 0.224, 0.225), np.float32)


def _linear(tokens: Floats, weights: Weights, name: str) -> Floats:
    matrix = weights[f"{name}.weight"]
    # With the matrix on the left, BLAS copies it faster.
    result = (matrix.reshape(len(matrix), -1) @ tokens.T).T
    result += weights[f"{name}.bias"]
    return result


def _normalised(tokens: Floats, weights: Weights, name: str) -> Floats:
    tokens = tokens - tokens.mean(axis=1, keepdims=True)
    tokens /= np.sqrt(np.square(tokens).mean(axis=1, keepdims=True) + _NORM_EPSILON)
    return tokens * weights[f"{name}.weight"] + weights[f"{name}.bias"]


def _attended(tokens: Floats, weights: Weights, name: str) -> Floats:
    query, key, value = (
        _linear(tokens, weights, f"{name}.attention.{part}")
        .reshape(len(tokens), _HEADS, -1)
        .swapaxes(0, 1)
        for part in ("query", "key", "value")
    )
    shares = (query / math.sqrt(query.shape[-1])) @ key.swapaxes(1, 2)
    shares -= shares.max(axis=2, keepdims=True)
    np.exp(shares, out=shares)
    taken = shares @ value / shares.sum(axis=2, keepdims=True)
    return _linear(taken.swapaxes(0, 1).reshape(tokens.shape), weights, f"{name}.output.dense")


def _reworked(tokens: Floats, weights: Weights, name: str) -> Floats:
    wide = _linear(tokens, weights, f"{name}.fc1")
    # GELU in its tanh form, since numpy has no erf. In place, it takes half the time.
    gate = wide * wide
    gate *= 0.0356774
    gate += 0.7978846
    gate *= wide
    np.tanh(gate, out=gate)
    gate += 1
    gate *= wide
    gate *= 0.5
    return _linear(gate, weights, f"{name}.fc2")


def _positions(learnt: Floats, rows: int, columns: int) -> Floats:
    """Gives the position embeddings.

    What says where each patch lies was learnt on one square grid, and is stretched to ours.
    """
    side = math.isqrt(len(learnt))
    down, across = (
        cv2.resize(np.eye(side, dtype=np.float32), (side, count), interpolation=cv2.INTER_CUBIC)
        for count in (rows, columns)
    )
    return across @ (down @ learnt.reshape(side, -1)).reshape(rows, side, -1)


def features(picture: Pixels, kept: Pixels, weights: Weights) -> Floats:
    """Gives a token for each patch of 8-bit BGR that the mask keeps."""
    rows, columns = kept.shape
    colours = (picture[..., ::-1].astype(np.float32) / 255 - _MEAN) / _SPREAD
    patches = colours.reshape(rows, PATCH, columns, PATCH, 3).transpose(0, 2, 4, 1, 3)[kept]
    positions = weights["embeddings.position_embeddings"][0]
    tokens = _linear(
        patches.reshape(len(patches), -1), weights, "embeddings.patch_embeddings.projection"
    )
    tokens += _positions(positions[1:], rows, columns)[kept]
    tokens = np.vstack([weights["embeddings.cls_token"][0] + positions[0], tokens])
    for block in (f"encoder.layer.{index}" for index in range(_BLOCKS)):
        before = _normalised(tokens, weights, f"{block}.norm1")
        taken = _attended(before, weights, f"{block}.attention")
        tokens += taken * weights[f"{block}.layer_scale1.lambda1"]
        before = _normalised(tokens, weights, f"{block}.norm2")
        made = _reworked(before, weights, f"{block}.mlp")
        tokens += made * weights[f"{block}.layer_scale2.lambda1"]
    return _normalised(tokens[1:], weights, "layernorm")
