"""Follow how the second of two lenses differs from the first, in each colour.

The two are compared in patches along their seam. What most patches agree on is the lens's gain.
What is left changes along the seam, as with flare, and counts only near it. Both follow slowly, so
that nothing flickers. Clipped and dark places tell nothing, and uneven ones little.
"""

import math

import numpy as np

from unwrap360.geometry.raster import Floats

from .ring import SeamRing

PATCHES = 48
# Of the difference, at each look.
_GAIN_FOLLOWS, _REST_FOLLOWS = 0.12, 0.04
_FAINTEST_COLOUR, _DARKEST, _BRIGHTEST = 0.01, 0.04, 0.95
_LARGEST_GAIN, _LARGEST_REST = math.log(2), math.log(1.25)
_EVEN = 0.03  # the spread of logarithms within a patch at which it counts half
_AGREEING = 0.06
_LEAST_WEIGHT = 0.4  # of all patches together; a perfect one has 1
_SMOOTHING, _PRIOR = 1.5, 0.15  # patches, and weight that pulls what is left towards nothing


def _by_patch(values: Floats) -> Floats:
    """Sums the values over each patch of the seam."""
    return values.reshape(len(values), PATCHES, -1, values.shape[-1]).sum(axis=(0, 2))


def _along_the_seam() -> Floats:
    steps = (np.arange(PATCHES)[:, None] - np.arange(PATCHES) + PATCHES // 2) % PATCHES
    return np.exp(-(((steps - PATCHES // 2) / _SMOOTHING) ** 2) / 2)


class Exposure:
    """The logarithms of the second lens's level over the first's."""

    def __init__(self, ring: SeamRing, channels: int) -> None:
        self._ring, self._smoothing = ring, _along_the_seam()
        self.gain: Floats = np.zeros(channels)
        self.rest: Floats = np.zeros((PATCHES, channels))
        self._measured = False

    def _patches(self, colours: Floats) -> tuple[Floats, Floats]:
        unclipped = colours.max(axis=(0, 3)) < _BRIGHTEST
        lit = colours.mean(axis=3).min(axis=0) > _DARKEST
        has_each_colour = colours.min(axis=(0, 3)) > _FAINTEST_COLOUR
        usable = self._ring.seen & unclipped & lit & has_each_colour
        usable = usable[..., None]
        colours = self._ring.without_falloff(colours.clip(_FAINTEST_COLOUR))
        count = _by_patch(usable * 1.0)
        first, second = (_by_patch(each * usable) + 1e-6 for each in colours)
        light = np.log(colours[1].sum(axis=2) / colours[0].sum(axis=2))[..., None] * usable
        mean, square = (_by_patch(each) / count.clip(1) for each in (light, light * light))
        spread = (square - mean * mean).clip(0) ** 0.5
        weights = count / (usable.size / PATCHES) / (1 + spread / _EVEN)
        return np.log(second / first), weights

    def follow(self, colours: Floats) -> None:
        """Takes the ring's colours, from 0 to 1, with the channels last."""
        ratios, weights = self._patches(colours)
        if weights.sum() < _LEAST_WEIGHT:
            return
        gain = np.median(ratios[weights[:, 0] > weights.max() / 10], axis=0)
        for _ in range(3):  # near things and flare fall out
            near = weights / (1 + ((ratios - gain) / _AGREEING) ** 2)
            gain = (near * ratios).sum(axis=0) / near.sum(axis=0)
        gain = gain.clip(-_LARGEST_GAIN, _LARGEST_GAIN)
        rest = (ratios - gain).clip(-_LARGEST_REST, _LARGEST_REST)
        rest = self._smoothing @ (weights * rest) / (self._smoothing @ weights + _PRIOR)
        if self._measured:
            gain = self.gain + _GAIN_FOLLOWS * (gain - self.gain)
            rest = self.rest + _REST_FOLLOWS * (rest - self.rest)
        self.gain, self.rest, self._measured = gain, rest, True
