"""Give a lens whose circle is known the field of view that its picture shows."""

from dataclasses import replace

from unwrap360.geometry.camera import Camera, fov_of
from unwrap360.media import Pixels

from .arcs import find_arcs
from .straighten import fit_lens

_NARROWEST = 100  # degrees; lines that ask for less were drawn on the picture
_MOST_UNCERTAINTY = 20


def with_measured_fov(camera: Camera, pictures: list[Pixels]) -> tuple[Camera | None, str]:
    """Gives the camera with the field of view that its lines show, or None if it stays as it is.

    Also gives the words for what was found.
    """
    if not camera.circles:
        return None, "It is a whole sphere, so it has no field of view to find."
    fov = f"{fov_of(camera, camera.circles[0]):.4g}°"
    if len(camera.circles) == 2:
        return None, f"The field of view of two lenses comes from their overlap, and is {fov}."
    if camera.distortion:
        return None, f"The calibration already gives the field of view, which is {fov}."
    fit = fit_lens(find_arcs(pictures, camera.circles[0]), camera.lens, _NARROWEST)
    if fit is None or fit.uncertainty > _MOST_UNCERTAINTY:
        return None, (
            f"There is nothing to go by for the field of view, so it stays {fov}: the scene "
            "shows too few long straight lines. Give --fov DEG, or try another scene."
        )
    flags = f"--fov {fit.fov:g} --lens {fit.law}"
    measured = replace(camera, fov=fit.fov, lens=fit.law)
    return measured, f"The scene's lines give a field of view of {fit.fov:g}° ({flags})."
