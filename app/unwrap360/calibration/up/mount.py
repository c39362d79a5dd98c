"""Choose a single lens's mount from where the network sees up."""

import numpy as np

from unwrap360.geometry.camera import Circle, Mount
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .glances import disc_of
from .network import mounted_up

# How far up must lean towards a mount, of about 1 at most. Turning a ceiling camera's picture over
# is the worst mistake: these turn 3% of the hard ceiling views that training holds out.
_SURE_OF_CEILING, _SURE_OF_DESK, _SURE_OF_WALL = 0.2, 0.18, 0.3
# Times that, for a picture that may not be a fisheye's at all, or is a mirror's, which looks down.
_UNLIKELY = 3
BLANK = 14  # levels between the darkest and the brightest part of the scene


def contrast(disc: Pixels) -> float:
    """Away from the rim, and with the noise of a dark picture averaged out."""
    margin = len(disc) // 6
    middle = disc[margin:-margin, margin:-margin].mean(axis=2, dtype=np.float32)
    return float(np.ptp(cv2.resize(middle, (24, 24), interpolation=cv2.INTER_AREA)))


def find_mount(pictures: list[Pixels], circle: Circle, rim_found: bool) -> Mount | None:
    """None where the pictures leave it in doubt."""
    discs = sorted((disc_of(each, circle) for each in pictures), key=contrast, reverse=True)
    least = max(BLANK, contrast(discs[0]) / 2)  # leaves out the frames of a fade
    discs = [disc for disc in discs if contrast(disc) >= least]
    if not discs:
        return None
    _, down, ahead = mounted_up(discs) / (1 if rim_found and not circle.inner_radius else _UNLIKELY)
    # A camera that looks up is seldom tipped far, but one that looks down often is.
    if -down > max(_SURE_OF_WALL, -ahead):
        return "wall"
    if ahead > _SURE_OF_DESK:
        return "desk"
    return "ceiling" if -ahead > _SURE_OF_CEILING else None
