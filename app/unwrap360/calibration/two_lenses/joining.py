"""Make one camera of two circles: aligned, turned the reference way, and with its seam measured."""

import logging
from dataclasses import replace

from unwrap360.calibration.circle.edges import at_radius
from unwrap360.calibration.evidence import Evidence
from unwrap360.errors import UsageError
from unwrap360.geometry.camera import Camera, resized
from unwrap360.geometry.seam import Seam

from . import falloff
from .alignment import CONVINCING_PATCHES, align
from .parallax import find_parallax
from .reference import in_reference_turn
from .stereo import likeness

log = logging.getLogger(__name__)

# A corridor looks alike both ways too. So the first counts only without a convincing seam, and the
# second only with none at all.
_VERY_ALIKE, _FAIRLY_ALIKE = 0.8, 0.5
_MOST_PICTURES = 4


def _left_eye(camera: Camera, name: str) -> Camera:
    log.info(
        "%s is a stereo pair: both lenses look the same way. The left eye is unwrapped. If they "
        "stand back to back, give both with --circle X,Y,R,X,Y,R.", name,
    )  # fmt: skip
    return replace(camera, circle=camera.circles[0])


def joined(camera: Camera, evidence: Evidence, detected: bool) -> Camera:
    """Circles that were detected may be moved a little, or turn out to be a stereo pair."""
    alike = likeness(evidence.brightest, camera) if detected else 0
    if camera.lens == "orthographic":
        if alike > _FAIRLY_ALIKE:
            return _left_eye(camera, evidence.name)
        raise UsageError("Two orthographic lenses cannot overlap. Choose another --lens.")
    calibrated = camera.circles[1].rotation is not None
    aligned, agreeing = align(evidence.greys(camera), camera, move_centres=detected)
    if agreeing < CONVINCING_PATCHES and alike > (_VERY_ALIKE if agreeing else _FAIRLY_ALIKE):
        return _left_eye(camera, evidence.name)
    if not (agreeing or calibrated):
        log.warning(
            "%s has too little texture where its lenses overlap, so usual values are used. If the "
            "seams show, set --fov, or use a profile saved from a more detailed scene.",
            evidence.name,
        )  # fmt: skip
    return in_reference_turn(evidence.brightest, aligned)


def with_seam(camera: Camera, evidence: Evidence) -> Camera:
    """Gives two lenses the darkening and the parallax that their pictures show."""
    camera = replace(camera, _seam=Seam())
    seam = Seam(
        falloff.find_falloff(*at_radius(evidence.brightest, camera, falloff.WORKING_RADIUS))
    )
    greys = evidence.greys(camera)[:_MOST_PICTURES]
    parallax = find_parallax(greys, replace(resized(camera, greys[0].shape[::-1]), _seam=seam))
    return replace(camera, _seam=replace(seam, parallax=parallax))
