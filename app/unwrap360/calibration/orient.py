"""Settle a camera's mount and level, where they are left to the picture, and say what was found."""

import logging
from dataclasses import replace

from unwrap360.geometry.camera import UNSET_LEVEL, Camera, level_is_set, mount_of, sees_all_round

from .evidence import Evidence
from .up.backbone import forget_weights
from .up.level import find_level, level_by_gravity
from .up.mount import find_mount

log = logging.getLogger(__name__)

_LOOKS = {"desk": "up", "wall": "ahead"}
_WORTH_SAYING = 3  # degrees


def mount_is_open(camera: Camera) -> bool:
    """A camera that is described in any of these ways has always meant the default mount."""
    described = camera.circle != "auto" or camera.mount is not None or level_is_set(camera)
    return camera.mount == "auto" or not described


def _with_mount(
    camera: Camera, evidence: Evidence, rim_found: bool, earlier: Camera | None
) -> Camera:
    mount = find_mount(evidence.pictures, camera.circles[0], rim_found)
    if mount is None and earlier and earlier.mount:
        mount = mount_of(earlier)
        log.info(
            "%s keeps the mount of its newest segment, %s. --mount overrules that.",
            evidence.name,
            mount,
        )
    elif mount in _LOOKS:
        log.info(
            "%s seems to look %s, so the mount is %s. --mount ceiling overrules that.",
            evidence.name, _LOOKS[mount], mount,
        )  # fmt: skip
    elif mount is None and rim_found:
        log.info(
            "%s does not show how its camera hangs, so the mount is ceiling. If the result is "
            "upside down or a swirl, give --mount desk or --mount wall.", evidence.name,
        )  # fmt: skip
    return replace(camera, mount=mount)


def _with_level(camera: Camera, evidence: Evidence) -> tuple[Camera, bool]:
    camera = replace(camera, level=UNSET_LEVEL)
    ups = evidence.trailer.ups if evidence.trailer and len(camera.circles) == 2 else None
    if ups is None:
        level = find_level(evidence.pictures, camera)
    else:
        level = level_by_gravity(ups, evidence.brightest, camera)
    if level is None:
        log.info(
            "%s shows nothing to level it by, so it is left as it is. If it is askew, give "
            "--level PITCH,ROLL.", evidence.name,
        )  # fmt: skip
        return camera, False
    angles = f"{level.pitch:g},{level.roll:g}"
    if level.moving:
        log.info(
            "%s is from a moving camera, so it gets only the best quarter turn, level %s. "
            "--level PITCH,ROLL overrules that.", evidence.name, angles,
        )  # fmt: skip
    elif max(abs(level.pitch), abs(level.roll)) > _WORTH_SAYING or not sees_all_round(camera):
        log.info("%s is levelled by %s. --level PITCH,ROLL overrules that.", evidence.name, angles)
    return replace(camera, level=(level.pitch, level.roll)), True


def oriented(
    camera: Camera, evidence: Evidence, guess_mount: bool, rim_found: bool, earlier: Camera | None
) -> tuple[Camera, bool]:
    """Also tells whether the mount is known, and not just the default."""
    all_round = sees_all_round(camera)
    if guess_mount and all_round:
        camera = replace(camera, mount=None)
    elif guess_mount:
        camera = _with_mount(camera, evidence, rim_found, earlier)
    levelled = False
    if camera.level == "auto" or (guess_mount and all_round and not level_is_set(camera)):
        camera, levelled = _with_level(camera, evidence)
    forget_weights()
    return camera, camera.mount is not None or (all_round and levelled)
