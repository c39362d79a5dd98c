"""Choose a single lens's mount from where the network sees up."""

import numpy as np

from unwrap360.geometry.camera import Circle, Mount
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .glances import disc_of
from .network import up_in

# How far up must lean towards a mount, of about 1 at most. Turning a ceiling camera's picture over
# is the worst mistake, so the other two mounts need more.
_SURE = {"ceiling": 0.25, "desk": 0.35, "wall": 0.35}
_WITHOUT_A_RIM = 2.0  # times that, since the picture may not be a fisheye's at all
_UP_FOR: dict[Mount, tuple[int, int, int]] = {
    "ceiling": (0, 0, -1),
    "desk": (0, 0, 1),
    "wall": (0, -1, 0),
}
_LEAST_CONTRAST = 14  # levels between the darkest and the brightest part of the scene


def contrast(disc: Pixels) -> float:
    """Away from the rim, and with the noise of a dark picture averaged out."""
    margin = len(disc) // 6
    middle = disc[margin:-margin, margin:-margin].mean(axis=2, dtype=np.float32)
    return float(np.ptp(cv2.resize(middle, (24, 24), interpolation=cv2.INTER_AREA)))


def find_mount(pictures: list[Pixels], circle: Circle, rim_found: bool) -> Mount | None:
    """None where the pictures leave it in doubt."""
    discs = sorted((disc_of(each, circle) for each in pictures), key=contrast, reverse=True)
    least = max(_LEAST_CONTRAST, contrast(discs[0]) / 2)  # leaves out the frames of a fade
    discs = [disc for disc in discs if contrast(disc) >= least]
    if not discs:
        return None
    up = up_in(discs)
    mount = max(_UP_FOR, key=lambda each: float(up @ _UP_FOR[each]))
    needed = _SURE[mount] * (1 if rim_found else _WITHOUT_A_RIM)
    return mount if up @ _UP_FOR[mount] > needed else None
