"""Say, once the camera is known, where a view will not give what the user hopes for."""

import logging

import numpy as np

from unwrap360.errors import UsageError
from unwrap360.geometry.camera import Camera, sees_all_round
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Raster
from unwrap360.geometry.view import View, moves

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


def advise(view: View, camera: Camera, raster: Raster, name: str) -> None:
    """Names the wide view if the default one has much black, and says if a wide one is narrowed."""
    is_default = (
        view.kind is None and not (view.tilt or view.hfov or moves(view)) and view.zoom == 1
    )
    try:
        if is_default and not (sees_all_round(camera) or raster.extent):
            _say_if_much_is_black(Mapping(camera, view, raster), name)
        elif view.kind == "wide" and view.hfov and view.zoom == 1:
            _say_if_narrowed(Mapping(camera, view, raster), view.hfov, name)
    except UsageError:
        pass  # whoever draws the view reports that, and knows which output it is about
