"""Settle a camera's mount and level, where they are left to the picture, and say what was found."""

import logging
from dataclasses import replace
from typing import NamedTuple

from unwrap360.geometry.camera import (
    Camera,
    Circle,
    level_is_set,
    level_of,
    mount_of,
    sees_all_round,
)
from unwrap360.geometry.lenses import level_for

from .evidence import Evidence
from .up.level import Level, level_all_round, level_by_gravity, level_by_lines
from .up.mount import Hanging, clearest, find_hanging

log = logging.getLogger(__name__)

_LOOKS = {"desk": "up", "wall": "ahead"}
_WORTH_SAYING = 3  # degrees


class Open(NamedTuple):
    """What the user has left to the picture."""

    mount: bool
    level: bool
    fov: bool


def hung(camera: Camera, hanging: Hanging, name: str) -> Camera:
    """Gives the camera the mount that was found, and says so if that is news."""
    camera = replace(camera, mount=hanging.mount)
    level = level_for(camera, hanging.up)
    if any(level) and not level_is_set(camera):
        log.info(
            "%s seems to look ahead and to hang %s, so it gets --mount wall --level 0,%g. "
            "--mount overrules that.",
            name, "upside down" if abs(level[1]) == 180 else "on its side", level[1],
        )  # fmt: skip
        return replace(camera, level=level)
    if hanging.rival:
        log.warning(
            "%s is taken to look down, as most lenses with a dead centre do, but its scene speaks "
            "against that. If the result is upside down, give --mount %s.", name, hanging.rival,
        )  # fmt: skip
    if hanging.mount in _LOOKS:
        log.info(
            "%s seems to look %s, so the mount is %s. --mount ceiling overrules that.",
            name, _LOOKS[hanging.mount], hanging.mount,
        )  # fmt: skip
    return camera


def _as_before(camera: Camera, earlier: Camera, name: str) -> Camera:
    log.info(
        "%s keeps the mount of its newest segment, %s, and its level. --mount overrules that.",
        name, mount_of(earlier),
    )  # fmt: skip
    level = camera.level if level_is_set(camera) else earlier.level
    return replace(camera, mount=earlier.mount, level=level)


def with_mount(
    camera: Camera, evidence: Evidence, circle: Circle | None, earlier: Camera | None
) -> Camera:
    """Finds how one lens hangs, by what is in that circle. None is for a rim that was not found."""
    pictures = clearest(evidence.pictures, circle) if circle else []
    network = evidence.network if pictures else None
    if circle and network and (hanging := find_hanging(network, pictures[0], circle)):
        return hung(camera, hanging, evidence.name)
    if earlier and earlier.mount and not sees_all_round(earlier):
        return _as_before(camera, earlier, evidence.name)
    if circle and (network or not pictures):  # else a line has said what is missing
        log.info(
            "%s does not show how its camera hangs, so the mount is ceiling. If the result is "
            "upside down or a swirl, give --mount desk or --mount wall.", evidence.name,
        )  # fmt: skip
    return camera


def _level_of(camera: Camera, evidence: Evidence) -> Level | None:
    if not sees_all_round(camera):
        return level_by_lines(evidence.brightest, camera)
    if evidence.trailer and evidence.trailer.ups is not None and len(camera.circles) == 2:
        return level_by_gravity(evidence.trailer.ups, evidence, camera)
    return level_all_round(
        evidence.pictures_over_time(), camera, evidence.network, evidence.is_steadied
    )


def _with_level(
    camera: Camera, evidence: Evidence, earlier: Camera | None, was_asked: bool
) -> tuple[Camera, bool]:
    """Levels the camera, and tells whether it could.

    It starts from the camera's level, if that is a quarter turn that was found.
    """
    all_round = sees_all_round(camera)
    if all_round and earlier and sees_all_round(earlier) and evidence.network is None:
        log.info("%s keeps the level of its newest segment.", evidence.name)
        return replace(camera, mount=earlier.mount, level=earlier.level), True
    camera = replace(camera, level=level_of(camera))
    level = _level_of(camera, evidence)
    if level is None:
        log.info(
            "%s shows nothing to level it by, so it is left as it is. If it is askew, give "
            "--level PITCH,ROLL.", evidence.name,
        )  # fmt: skip
        return camera, False
    angles = f"{level.pitch:g},{level.roll:g}"
    if level.moving and not evidence.is_steadied:
        log.info(
            "%s is from a moving camera. Without --stabilise it gets only the best quarter turn, "
            "level %s, which --level PITCH,ROLL overrules.", evidence.name, angles,
        )  # fmt: skip
    elif was_asked and level.too_slight:
        log.info(
            "%s shows too few lines to level it by, and nothing else tells of a clear tilt, so it "
            "gets level %s. If it is askew, give --level PITCH,ROLL.", evidence.name, angles,
        )  # fmt: skip
    elif was_asked or max(abs(level.pitch), abs(level.roll)) > _WORTH_SAYING:
        log.info("%s is levelled by %s. --level PITCH,ROLL overrules that.", evidence.name, angles)
    return replace(camera, level=(level.pitch, level.roll)), True


def _as_posed(camera: Camera, evidence: Evidence) -> Camera:
    """Levels a finished sphere by its pose tags, as a viewer would."""
    _, pitch, roll = (round(angle, 2) + 0 for angle in evidence.pose)
    if not (pitch or roll) or level_is_set(camera) or mount_of(camera) != "wall":
        return camera
    log.info(
        "%s is levelled by its pose tags, %g,%g. --level 0,0 leaves it as it is stored.",
        evidence.name, pitch, roll,
    )  # fmt: skip
    return replace(camera, level=(pitch, roll))


def oriented(
    camera: Camera, evidence: Evidence, open_to: Open, rim_found: bool, earlier: Camera | None
) -> tuple[Camera, bool]:
    """Settles the mount and the level, and tells whether the mount is known and not just the
    default.
    """
    all_round, levelled = sees_all_round(camera), False
    if camera.lens == "equirectangular" and not (open_to.level or open_to.mount):
        camera = _as_posed(camera, evidence)
    if open_to.mount and not all_round and camera.mount is None:
        camera = with_mount(camera, evidence, camera.circles[0] if rim_found else None, earlier)
    if open_to.level or (open_to.mount and all_round and not level_is_set(camera)):
        camera, levelled = _with_level(camera, evidence, earlier, open_to.level)
    return camera, camera.mount is not None or (all_round and levelled)
