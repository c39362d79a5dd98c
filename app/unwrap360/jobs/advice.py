"""Say, once the camera is known, where a view will not give what the user hopes for."""

import logging

import numpy as np

from unwrap360.errors import UsageError
from unwrap360.geometry.camera import Camera, sees_all_round
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Raster
from unwrap360.geometry.view import View, moves
from unwrap360.remap.masking import shown_pixels
from unwrap360.remap.nadir.ground import Ground, view_of_ground

log = logging.getLogger(__name__)

_MUCH_BLACK = 0.1  # of the picture
_NOTICEABLY_NARROWER = 1  # degrees
_ACROSS = (np.arange(64)[None, :] + 0.5) / 64


def _say_if_much_is_black(mapping: Mapping, name: str) -> None:
    margins = mapping.sight.best_margin(mapping.pane, _ACROSS, _ACROSS.T, mapping.to_body)
    if (black := (margins < 0).mean()) >= _MUCH_BLACK:
        log.info(
            "The panorama of %s is %.0f%% black, where the camera's picture ends. --view wide has "
            "no black.", name, 100 * black,
        )  # fmt: skip


def _say_if_narrowed(mapping: Mapping, hfov: float, name: str) -> None:
    if (width := mapping.degrees_across) < hfov - _NOTICEABLY_NARROWER:
        log.warning(
            "%s does not see %g° there, so the wide view is %.0f° across.", name, hfov, width
        )


def _say_if_no_ground(radius: float, camera: Camera, raster: Raster, name: str) -> None:
    if not len(
        Ground(radius).sectors_in(shown_pixels(Mapping(camera, view_of_ground(radius), raster)))
    ):
        log.warning(
            "%s shows no ground %g° from straight down, so --nadir has none to cover that with. "
            "Give a larger radius, or check --mount.", name, radius,
        )  # fmt: skip


def advise(view: View, camera: Camera, raster: Raster, name: str) -> None:
    """Speaks of much black in the default view, a wide one that is narrowed, and a bare nadir."""
    is_default = (
        view.kind is None and not (view.tilt or view.hfov or moves(view)) and view.zoom == 1
    )
    try:
        if is_default and not (sees_all_round(camera) or raster.extent):
            _say_if_much_is_black(Mapping(camera, view, raster), name)
        elif view.kind == "wide" and view.hfov and view.zoom == 1:
            _say_if_narrowed(Mapping(camera, view, raster), view.hfov, name)
        if view.nadir and view.nadir_logo is None:
            _say_if_no_ground(view.nadir, camera, raster, name)
    except UsageError:
        pass  # whoever draws the view reports that, and knows which output it is about
