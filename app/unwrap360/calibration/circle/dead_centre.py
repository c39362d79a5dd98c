"""Find the blank disc in the middle of a mirror lens's picture, where the camera sees itself."""

import math

import numpy as np

from unwrap360.geometry.camera import Circle

from .candidates import refined
from .edges import Edges, around, sample
from .rims import CLEARANCE, concentric, detail_along, sharpened, traced_angles

_SMALLEST, _LARGEST = 0.07, 0.62  # of the rim's radius
_FEWEST_PIXELS = 6
_FARTHEST_CENTRE = 0.07
_SCENE_ANGLES = 360

# Detail and brightness are relative to the scene's.
_WELL_TRACED, _BLANK, _DARK = 0.8, 0.4, 0.65
_BLACK = 0.2  # here the lifted shadows make even noise look like detail
# Dark things next to the disc hide its outline. Then it must be plainer in every other way.
_PARTLY_TRACED, _VERY_BLANK, _DIM, _DEAD_ON = 0.55, 0.22, 0.8, 0.03


def dead_centre(edges: Edges, rim: Circle, mirror: bool) -> Circle | None:
    """Gives the widest blank disc in the middle.

    It must be dark, unless there is surely a mirror.
    """
    scene = sample(edges.tone, *around(rim, np.linspace(0.65, 0.9, 6) * rim.radius, _SCENE_ANGLES))
    scene_level, scene_detail = np.median(scene.mean(axis=2)), detail_along(scene).mean()

    def is_dead(disc: Circle) -> bool:
        off_centre = math.dist((disc.x, disc.y), (rim.x, rim.y)) / rim.radius
        if (
            off_centre > _FARTHEST_CENTRE
            or not _FEWEST_PIXELS < disc.radius < _LARGEST * rim.radius
        ):
            return False
        traced = traced_angles(edges, disc, min(120, max(12, int(2 * disc.radius)))).mean()
        # At as many angles as keep the steps as long as those in the scene.
        angles = max(24, round(_SCENE_ANGLES * disc.radius / rim.radius))
        radii = np.linspace(2, disc.radius - CLEARANCE, 12)
        core = sample(edges.tone, *around(disc, radii, angles))
        brightness = np.median(core.mean(axis=2)) / (scene_level + 1)
        detail = detail_along(core).mean() / max(scene_detail, 1e-9)
        if traced >= _WELL_TRACED:
            blank = detail < (1 if brightness < _BLACK else _BLANK)
            if blank and (mirror or brightness < _DARK):
                return True
        plain = detail < _VERY_BLANK and off_centre < _DEAD_ON and (mirror or brightness < _DIM)
        return bool(plain and traced >= _PARTLY_TRACED)

    guesses = concentric(edges, rim, _SMALLEST * rim.radius, 0.6 * rim.radius)
    discs = (refined(edges, sharpened(edges, g), False, reach=2, any_size=True) for g in guesses)
    dead = [disc for disc in discs if disc and is_dead(disc)]
    return max(dead, key=lambda disc: disc.radius, default=None)
