"""Make a camera of a picture that shows no rim: a fisheye that fills its frame, or no fisheye.

A circle drawn round the frame stands in for the rim, so that a field of view gives the scale. The
scene's lines tell that best, and the network roughly. Where neither is sure, nothing changes.
"""

import logging
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from unwrap360.geometry.camera import Camera, Circle, LensLaw, circumscribed, mount_of, widest_fov
from unwrap360.geometry.lenses import radial_law
from unwrap360.media import Pixels

from .circle.corners import corner_rim, within_bars
from .evidence import Evidence
from .lens.arcs import find_arcs
from .lens.straighten import fit_centre, fit_law
from .model.network import Prediction
from .orient import Open
from .up.mount import Hanging, clearest, hanging_in

log = logging.getLogger(__name__)

_SQUARE, _STRIP = 1.15, 2.5  # the long side over the short one
_TWO_WIDE = 1.7
_LIKE_A_SPHERE = 0.005  # by which the sides may miss 2:1
_SMALLEST = 64  # pixels
_SURELY, _LIKELY, _PERHAPS = 0.7, 0.5, 0.1
# All of these are degrees across the diagonal.
_STRAIGHT, _NARROWEST_FISHEYE = 20, 120
_SURELY_A_FISHEYE = 140
_MOST_UNCERTAINTY = 12
_NETWORK_MAY_MISS = 0.3  # of the field of view
_WIDEST_KEPT = {"wall": 220, "ceiling": 180, "desk": 180}  # beyond it lie corners, or a missed rim


class Rimless(NamedTuple):
    """What was made of a picture that shows no rim."""

    circle: Circle | None = None
    """With its field of view. None leaves the inscribed one."""
    hanging: Hanging | None = None
    flat: bool = False


def _by_lines(pictures: list[Pixels], frame: Circle, law: LensLaw) -> Circle | None:
    arcs = find_arcs(pictures, frame)
    fit = fit_law(arcs, law, _STRAIGHT)
    if fit is None:
        return None
    if fit.fov < _NARROWEST_FISHEYE:
        is_sure = (
            fit.uncertainty <= _MOST_UNCERTAINTY or fit.fov + fit.uncertainty <= _NARROWEST_FISHEYE
        )
        return replace(frame, fov=fit.fov) if is_sure else None
    if rim := corner_rim(pictures[0]):
        shift = np.array((rim.x - frame.x, rim.y - frame.y)) / frame.radius
    else:
        shift = fit_centre(arcs, fit)
    # It is judged only now, since lines disagree round a wrong centre.
    fit = fit_law(arcs.about(shift), law, _STRAIGHT)
    if fit is None or fit.uncertainty > _MOST_UNCERTAINTY:
        return None
    return replace(frame.moved(*(shift * frame.radius).tolist()), fov=fit.fov)


def _narrowed(circle: Circle, law: LensLaw, widest: float) -> Circle:
    """Gives the same lens at the same scale, as far out as that field of view."""
    if (fov := circle.fov or 0) <= widest:
        return circle
    now, then = radial_law(Camera(lens=law))(np.radians([fov, widest]) / 2).tolist()
    return replace(circle, radius=circle.radius * then / now, fov=widest)


def _is_flat(by_lines: Circle | None, prediction: Prediction | None) -> bool:
    """Tells whether the picture is an ordinary lens's.

    The straighter the lines are, the less the network need say.
    """
    fov = by_lines.fov if by_lines else None
    if fov is None:
        return prediction is not None and prediction.flat > _LIKELY
    least = _PERHAPS if fov < _NARROWEST_FISHEYE else _LIKELY
    return fov < _SURELY_A_FISHEYE and (prediction is None or prediction.flat > least)


def _is_believable(by_lines: Circle | None, prediction: Prediction | None) -> bool:
    if by_lines is None or by_lines.fov is None or by_lines.fov < _NARROWEST_FISHEYE:
        return False
    return prediction is None or abs(by_lines.fov / prediction.fov - 1) < _NETWORK_MAY_MISS


def _by_network(picture: Pixels, frame: Circle, law: LensLaw, prediction: Prediction) -> Circle:
    centre = corner_rim(picture) or frame
    fov = min(max(_NARROWEST_FISHEYE, round(prediction.fov)), widest_fov(law))
    return Circle(centre.x, centre.y, frame.radius, fov=float(fov))


def without_rim(camera: Camera, evidence: Evidence, open_to: Open) -> Rimless:
    """Finds a circle and a mount for a picture that shows no rim."""
    left, top, right, bottom = within_bars(evidence.brightest)
    width, height = right - left, bottom - top
    if min(width, height) < _SMALLEST or max(width, height) > _STRIP * min(width, height):
        return Rimless()
    frame, law = circumscribed(width, height), camera.lens or "equidistant"
    pictures = clearest([each[top:bottom, left:right] for each in evidence.pictures], frame)
    is_square = abs(math.log(evidence.size[0] / evidence.size[1])) < math.log(_SQUARE)
    founding = is_square and not (open_to.mount or open_to.fov or mount_of(camera) == "wall")
    if not pictures or founding:
        return Rimless()

    network = evidence.network if open_to.mount or mount_of(camera) == "wall" else None
    prediction = network.read(pictures[0], frame) if network else None
    hanging = hanging_in(prediction) if prediction and open_to.mount else None
    if hanging and hanging.chance < (_SURELY if is_square else _LIKELY):
        hanging = None
    mount = hanging.mount if hanging else mount_of(camera)
    circle = _by_lines(pictures, frame, law)
    if _is_flat(circle, prediction):
        return Rimless(flat=True)
    is_described = camera.fov is not None or camera.distortion is not None
    if is_described or (is_square and mount == "ceiling" and not open_to.fov):
        return Rimless(None, hanging)

    if not _is_believable(circle, prediction):
        circle = (
            _by_network(pictures[0], frame, law, prediction)
            if prediction and mount == "wall"
            else None
        )
    return Rimless(circle and _narrowed(circle.moved(left, top), law, _WIDEST_KEPT[mount]), hanging)


def say_what_was_made(made: Rimless, evidence: Evidence) -> None:
    name, (width, height) = evidence.name, evidence.size
    if made.circle and abs(width / height / 2 - 1) < _LIKE_A_SPHERE:
        log.warning(
            "%s has the shape of a whole sphere, but its edges do not meet. If it is one, give "
            "--lens equirectangular.", name,
        )  # fmt: skip
    if made.flat:
        log.warning(
            "%s shows no clear circle, and does not look like a fisheye. The inscribed circle is "
            "unwrapped all the same. If it is one, set --circle X,Y,R and --mount.", name,
        )  # fmt: skip
    elif circle := made.circle:
        log.info(
            "%s shows no rim, so its scale is taken from the scene: --circle %.0f,%.0f,%.0f "
            "--fov %g. Give others, or --mount, if the result looks wrong.",
            name, circle.x, circle.y, circle.radius, circle.fov,
        )  # fmt: skip
    else:
        two = " Two lenses take six numbers." if width > _TWO_WIDE * height else ""
        log.warning(
            "%s shows no clear circle, so the inscribed one is used. If the result looks wrong, "
            "set --circle X,Y,R or --mount.%s", name, two,
        )  # fmt: skip
