"""Tell the world from a large thing that goes round the camera, and so passes for a turn.

It may have most of the corners, since it is often richer in detail than sky and road. But it lies
to one side, and the world lies all round. So of two turns, the one whose corners are spread
more widely is the world's.
"""

import numpy as np

from unwrap360.calibration.up.lines import unit
from unwrap360.geometry.mesh import Flags
from unwrap360.geometry.raster import Floats

from .turns import FEWEST_PAIRS, misses_of_a_turn

_LARGE, _NOTHING_ELSE = 0.15, 0.88  # of the corners: in the lesser group, and in both together
_AGREES = 2  # times the noise
_HARDLY_ANY = 0.15
_ALL_ROUND = 1.12  # times as widely spread
_MOST_CORNERS = 85  # the percentile, since a few agree by chance


def _spread(rays: Floats) -> float:
    """Gives the angle from their middle within which most of them lie."""
    return float(
        np.percentile(np.arccos((rays @ unit(rays.sum(axis=0))).clip(-1, 1)), _MOST_CORNERS)
    )


def to_one_side(before: Floats, after: Floats, noise: float) -> Flags | None:
    """Gives the pairs of rays that are not the world's, if all of them show just two turns."""
    fewest = max(FEWEST_PAIRS, _LARGE * len(before))
    if len(before) < 2 * fewest:
        return None
    misses = misses_of_a_turn(before, after, noise, np.ones(len(before), bool))
    first = misses < _AGREES * noise
    if (~first).sum() < fewest or first.mean() < _NOTHING_ELSE / 2:
        return None
    second = misses_of_a_turn(before, after, noise, ~first) < _AGREES * noise
    groups = first & ~second, second & ~first
    if min(each.sum() for each in groups) < fewest or (first | second).mean() < _NOTHING_ELSE:
        return None
    # In slow travel, near things miss by a little more than far ones, with no gap between.
    between = (misses > _AGREES * noise / 2) & (misses < _AGREES * noise * 1.25)
    if between.mean() > _HARDLY_ANY:
        return None
    spreads = [_spread(before[each]) for each in groups]
    if max(spreads) < _ALL_ROUND * min(spreads):
        return None
    return groups[1] if spreads[0] > spreads[1] else groups[0]
