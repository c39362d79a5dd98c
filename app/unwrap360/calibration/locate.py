"""Complete a camera from what its pictures show. What the camera already says is kept."""

import logging
from dataclasses import dataclass, replace

from unwrap360.geometry.camera import (
    WITHOUT_CIRCLES,
    Camera,
    Circle,
    LensLaw,
    given_fov,
    inscribed,
    laid_over,
    mount_is_open,
    resized,
    with_circles,
)
from unwrap360.geometry.cube import is_strip
from unwrap360.machine.steps import step
from unwrap360.media import Source

from .calibrated import with_rim_and_mount
from .circle.candidates import apart
from .circle.circles import cells
from .circle.suspicion import holds_housing, is_far_off_centre
from .evidence import Evidence, from_source
from .lens.field_of_view import with_measured_fov
from .orient import Open, hung, oriented
from .other_modes import adapted_ignored_parts, adapted_masks, behind_masks, with_adapted_circles
from .recall import recalled
from .rimless import Rimless, say_what_was_made, without_rim
from .spheres import has_shape_of_sphere, is_sphere
from .two_lenses.joining import joined, with_seam
from .up.mount import clearest

log = logging.getLogger(__name__)

_OTHER_CIRCLES = 0.12  # of the radius; a rim's glow reaches a little beyond the maker's circle


@dataclass(frozen=True)
class Detection:
    """A camera as `detect` has completed it, and how much of it was really found."""

    camera: Camera
    """With its circles, and the `picture_size` that they refer to."""
    found: bool
    """False if no rim could be found, so that another circle stands in."""
    mount_found: bool = False
    """False if the mount was neither given nor found, so that the default stands in."""


def _inscribed(evidence: Evidence) -> list[Circle]:
    if not evidence.two_lenses:
        return [inscribed(*evidence.size)]
    return [inscribed(w, h).moved(left, top) for left, top, w, h in cells(*evidence.size)]


def _say_if_suspect(circle: Circle, evidence: Evidence) -> None:
    if is_far_off_centre(circle, evidence.size):
        why = "lies far off the picture's middle"
    elif holds_housing(evidence.brightest, circle):
        why = "may be the edge of a housing, as it has no detail just inside"
    else:
        return
    log.warning(
        "The circle of %s, %.0f,%.0f,%.0f, %s. If the result looks wrong, set --circle X,Y,R, "
        "--inner R or --mount.", evidence.name, circle.x, circle.y, circle.radius, why,
    )  # fmt: skip


def _search(camera: Camera, evidence: Evidence) -> list[Circle]:
    circles, guessed_one = evidence.circles(evidence.two_lenses, camera.mirror)
    name = evidence.name
    if evidence.masking.mask:
        log.warning(
            "The circle of %s is sought without what is masked, which can mislead. Check the "
            "result, or run detect --save without --mask and add that --profile.", name,
        )  # fmt: skip
    if guessed_one:
        log.warning(
            "%s has room for two lenses, and only one shows its rim. The other is taken to be "
            "alike. If there is only one, set --circle X,Y,R.", name,
        )  # fmt: skip
    elif circles and circles[0].inner_radius and camera.inner is None:
        log.info(
            "%s has a dead centre, which is left out (--inner 0 keeps it).%s",
            name,
            "" if camera.mirror else " If writing reads backwards, add --mirror.",
        )
    if len(circles) == 1:
        _say_if_suspect(circles[0], evidence)
    return circles


def _from_maker(camera: Camera, evidence: Evidence) -> Camera | None:
    """Gives the maker's calibration, unless the picture clearly shows other circles."""
    if not evidence.trailer:
        return None
    made = resized(evidence.trailer.lenses, evidence.size)
    seen, guessed_one = evidence.circles(two_lenses=True)
    misses = [apart(*pair) / pair[0].radius for pair in zip(made.circles, seen, strict=False)]
    if not guessed_one and max(misses, default=0) > _OTHER_CIRCLES:
        return None
    distortion = camera.distortion or (None if camera.lens else made.distortion)
    return replace(camera, circle=made.circle, distortion=distortion, picture_size=evidence.size)


def _shows_sphere(camera: Camera, evidence: Evidence) -> bool:
    described = camera.circle != "auto" or camera.fov or camera.distortion or camera.mirror
    if described or evidence.two_lenses or not has_shape_of_sphere(*evidence.size):
        return False
    return not evidence.trailer and is_sphere(evidence.pictures, evidence.hidden)


def _lens_without_circles(camera: Camera, evidence: Evidence) -> LensLaw | None:
    if camera.lens is not None or camera.circles:
        return camera.lens if camera.lens in WITHOUT_CIRCLES else None
    width, height = evidence.size
    if evidence.two_lenses and is_strip(width / 2, height):
        return "cubemap"
    if evidence.spherical:
        return "equirectangular"
    if not _shows_sphere(camera, evidence):
        return None
    log.info(
        "%s seems to be a whole sphere already. --lens equidistant takes it for a fisheye.",
        evidence.name,
    )
    return "equirectangular"


def _say_if_lens_is_described(camera: Camera, name: str) -> None:
    """Warns of options that describe a lens, for a picture that is unwrapped already."""
    if given_fov(camera):
        log.warning(
            "%s is unwrapped already, so --fov, which describes a lens, is not used. --hfov gives "
            "the width of a pane.", name,
        )  # fmt: skip
    if camera.inner:
        log.warning("%s is unwrapped already, so --inner is not used.", name)


def _with_lenses(camera: Camera, evidence: Evidence) -> Detection:
    if lens := _lens_without_circles(camera, evidence):
        _say_if_lens_is_described(camera, evidence.name)
        flat = replace(camera, lens=lens, circle="auto", picture_size=evidence.size)
        return Detection(flat, True)
    found, searched = True, camera.circle == "auto"
    if camera.circles:
        camera = with_adapted_circles(camera, evidence)
        if evidence.two_lenses and len(camera.circles) == 1:
            log.warning("%s has two lenses, and only one circle is given.", evidence.name)
    elif searched and (made := _from_maker(camera, evidence)):
        camera = made
    else:
        circles = _search(camera, evidence) if searched else _inscribed(evidence)
        found = bool(circles)
        camera = replace(camera, picture_size=evidence.size)
        camera = with_circles(camera, circles or _inscribed(evidence))
    if camera.inner is not None:
        circles = [replace(circle, inner_radius=camera.inner) for circle in camera.circles]
        camera = with_circles(replace(camera, inner=None), circles)
    unaligned = searched or all(circle.rotation is None for circle in camera.circles)
    if len(camera.circles) == 2 and unaligned:
        camera = joined(camera, evidence, searched and found)
        if len(camera.circles) == 1 and camera.mount is None:
            camera = replace(camera, mount="wall")  # stereo cameras look ahead
    return Detection(camera, found)


def _without_rim(camera: Camera, evidence: Evidence, open_to: Open) -> Camera:
    made = Rimless()
    if len(camera.circles) == 1:
        made = without_rim(camera, evidence, open_to)
    say_what_was_made(made, evidence)
    if made.circle:
        hole = min(camera.circles[0].inner_radius, 0.9 * made.circle.radius)
        camera = replace(camera, circle=replace(made.circle, inner_radius=hole))
    return hung(camera, made.hanging, evidence.name) if made.hanging else camera


def _with_fov(camera: Camera, evidence: Evidence, earlier: Camera | None) -> Camera:
    pictures = clearest(evidence.pictures, camera.circles[0]) if camera.circles else []
    measured, words = with_measured_fov(camera, pictures or evidence.pictures)
    if measured is None and earlier and earlier.fov and len(camera.circles) == 1:
        measured = replace(camera, fov=earlier.fov, lens=earlier.lens)
        words = f"It keeps the field of view of its newest segment, {earlier.fov}°."
    log.info("%s: %s", evidence.name, words)
    return measured or camera


def _completed(camera: Camera, evidence: Evidence, earlier: Camera | None) -> Detection:
    if evidence.unwrapped:
        if not camera.circles:  # else it is the profile that the footage was recorded with
            _say_if_lens_is_described(camera, evidence.name)
        flat = Camera(lens="equirectangular", picture_size=evidence.size)
        return Detection(replace(flat, deinterlace=camera.deinterlace), True, True)
    measure = camera.fov == "auto"
    if evidence.stored:
        camera = laid_over(replace(camera, fov=None) if measure else camera, evidence.stored)
    if camera.fov == "auto":
        camera = replace(camera, fov=None)
    if earlier:
        camera = recalled(camera, evidence, earlier)
    seeks_level = camera.level == "auto"
    if camera._is_calibration and len(camera.circles) == 1:
        camera = with_rim_and_mount(with_adapted_circles(camera, evidence), evidence, earlier)
    lenses = _with_lenses(camera, evidence)
    # A finished sphere is taken to be upright, unless the user asks.
    if lenses.camera.lens == "equirectangular":
        guess_mount = camera.mount == "auto"
    else:
        guess_mount = mount_is_open(camera) and lenses.camera.mount == camera.mount
    open_to = Open(guess_mount, seeks_level, measure)
    camera = replace(lenses.camera, mount=None) if guess_mount else lenses.camera
    if not lenses.found:
        camera = _without_rim(camera, evidence, open_to)
    if measure and (lenses.found or camera.circles[0].fov is None):
        camera = _with_fov(camera, evidence, earlier)
    camera, mount_found = oriented(camera, evidence, open_to, lenses.found, earlier)
    return Detection(camera, lenses.found, mount_found)


@step("Finding the lens, and which way is up")
def detect_camera(camera: Camera, evidence: Evidence, earlier: Camera | None = None) -> Detection:
    """Completes a camera from the evidence.

    `earlier` is what this camera was found to be before, to fall back on.
    """
    evidence = behind_masks(camera, evidence)
    masks, ignored = adapted_masks(camera, evidence), adapted_ignored_parts(camera, evidence)
    detection = _completed(replace(camera, mask=(), ignore=()), evidence, earlier)
    as_given = (camera._as_given or camera) if masks else None
    completed = replace(detection.camera, mask=masks, ignore=ignored, _as_given=as_given)
    return replace(detection, camera=completed)


def camera_of(
    camera: Camera,
    source: Source,
    earlier: Camera | None = None,
    hurried: bool = False,
    is_steadied: bool = False,
) -> Camera:
    """Gives the camera to unwrap a source with. A recording folder has settled its own."""
    settled = None if source.clip.still else source.first.layout.camera
    return settled or locate(
        camera, replace(from_source(source, hurried), is_steadied=is_steadied), earlier
    )


def locate(camera: Camera, evidence: Evidence, earlier: Camera | None = None) -> Camera:
    """Gives the camera to unwrap with."""
    evidence = behind_masks(camera, evidence)
    camera = detect_camera(camera, evidence, earlier).camera
    return with_seam(camera, evidence) if len(camera.circles) == 2 else camera
