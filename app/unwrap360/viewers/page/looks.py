"""Describe a view and a set-up for the page, and tell whether its browser may unwrap them."""

import math
from dataclasses import replace
from typing import Any, get_args

from unwrap360.aiming.aims import aim_for
from unwrap360.geometry.camera import (
    WITHOUT_CIRCLES,
    Camera,
    LensLaw,
    Mount,
    fov_of,
    ignored_parts,
    level_of,
    masks_of,
    mount_of,
    widest_fov,
)
from unwrap360.geometry.lenses import rotation
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.panes import WHOLE_SPHERE, Band, Pane, Panini, Perspective
from unwrap360.geometry.view import NEVER_ZOOMS, View, is_steadied, kinds_for, moves, nadir_of
from unwrap360.media import Layout, PixelFormat

from ..gestures import BANDS, Gestures, zoom_range
from ..set_up.editor import SetUp
from ..set_up.options import camera_options, command_line
from .watched import Watched

CIRCLE_KEYS = "x", "y", "radius", "inner_radius"
# Browsers go by the codec's family, and read the true profile and level from the stream.
_BROWSER_NAMES = {
    "h264": "avc1.640033",
    "hevc": "hvc1.1.6.L153.B0",
    "vp9": "vp09.00.51.08",
    "av1": "av01.0.13M.08",
}
_PLAYED_EVERYWHERE = PixelFormat("yuv", 8, (2, 2))


def media_type(codec: str, has_sound: bool) -> str:
    return f'video/mp4; codecs="{_BROWSER_NAMES[codec]}{", mp4a.40.2" if has_sound else ""}"'


def may_be_sent(camera: Camera, layout: Layout, codec: str) -> bool:
    """Tells whether a browser may have the camera's own packets, and can make a view of them."""
    raster = layout.raster
    needs_work = raster.deinterlaced or camera.deinterlace or not layout.colour.is_ordinary
    is_turned = raster.transpose or raster.flip_x or raster.flip_y
    is_playable = codec in _BROWSER_NAMES and layout.format == _PLAYED_EVERYWHERE
    return is_playable and len(camera.circles) == 1 and not (camera.mask or needs_work or is_turned)


def needs_server(view: View) -> bool:
    is_drawn_on = view.clock or nadir_of(view) is not None
    has_rolled_panes = view.kind == "cubemap"
    return moves(view) or is_drawn_on or has_rolled_panes or view.interp not in (None, "linear")


def picture_key(camera: Camera, layout: Layout) -> str:
    """Gives a word that is the same wherever one ray table holds."""
    return f"{hash((camera, layout.raster)):x}"


def _pane(pane: Pane) -> dict[str, Any]:
    """Gives its pan in radians, and its middle and half sides in the units of its projection."""
    pan = math.atan2(-pane.turn[2, 0], pane.turn[0, 0])
    if isinstance(pane, Band):
        projection = "cylinder" if pane.cylinder else "band"
        pan, middle = pan + pane.left + pane.span / 2, (pane.top + pane.bottom) / 2
        halves = pane.span / 2, pane.top - middle
    elif isinstance(pane, Panini):
        projection, middle, halves = "panini", pane.middle, (pane.half_width, pane.half_height)
    else:
        projection = "perspective" if isinstance(pane, Perspective) else "stereographic"
        middle, halves = 0, (pane.half_width, pane.half_height)
    return {"projection": projection, "pan": pan, "middle": middle, "halves": halves}


def _reach(mapping: Mapping) -> dict[str, float]:
    seen, half = mapping.field, mapping.sight.reach(mapping.field) / 2
    middle = seen.middle if half < math.pi / 2 else 0
    return {"span": seen.span, "top": middle + half, "bottom": middle - half}


def describe_view(gestures: Gestures) -> dict[str, Any]:
    """Gives all that the page needs to draw the view, and to steer it until the next answer."""
    (camera, view), mapping, held = gestures.look, gestures.mapping, gestures.held_view
    if moves(view):
        mapping = mapping.aimed(aim_for(view, gestures.frame))
    panes = mapping.canvas.panes
    if mapping.kind == "cubemap":  # which is steered as a whole, like a sphere
        panes = [[replace(WHOLE_SPHERE, turn=rotation(held.pan, 0, 0))]]
    return {
        "view": mapping.kind,
        "views": kinds_for(camera),
        "view_size": mapping.size,
        "aim": {"pan": held.pan, "tilt": gestures.tilt, "zoom": held.zoom},
        "panes": [[_pane(each) for each in row] for row in panes],
        "is_band": mapping.kind in BANDS,
        "zooms": zoom_range(mapping),
        "reach": None if mapping.kind in NEVER_ZOOMS or is_steadied(view) else _reach(mapping),
        "moves": bool(view.aim or view.follow),
        "picture": picture_key(camera, gestures.frame.layout),
        "stored_size": (mapping.raster.width, mapping.raster.height),
    }


def describe_flags(watched: Watched, gestures: Gestures, is_replay: bool) -> dict[str, str]:
    layout = gestures.frame.layout
    is_described = layout.camera or not is_replay  # else the camera's options are not about it
    camera = camera_options(watched.set_up, layout, watched.options) if is_described else {}
    return {
        "flags": command_line(gestures.view_options, camera),
        "aim_flags": command_line(watched.aims.view_options(gestures), camera),
    }


def lenses_of(camera: Camera) -> list[str]:
    laws = [law for law in get_args(LensLaw) if law not in WITHOUT_CIRCLES]
    return laws if camera.circles else [camera.lens or "equirectangular"]


def describe_set_up(set_up: SetUp, layout: Layout) -> dict[str, Any]:
    """Gives the circles and polygons in the pixels of the picture on show."""
    camera, found = set_up.camera_in(layout), set_up.found_in(layout)
    circles, size = set_up.placed_in(layout).circles, layout.raster.shown_size
    return {
        "size": size,
        "circles": [{key: getattr(e, key) for key in (*CIRCLE_KEYS, "stretch")} for e in circles],
        "polygons": {
            "mask": [each.at(size) for each in masks_of(camera)],
            "ignore": [each.at(size) for each in ignored_parts(camera)],
        },
        "given": {"mask": len(found.mask), "ignore": len(found.ignore)},
        "mount": mount_of(camera),
        "mounts": get_args(Mount),
        "lens": camera.lens or "equidistant",
        "lenses": lenses_of(camera),
        "fov": fov_of(camera, circles[0]) if circles else 360,
        "widest_fov": widest_fov(camera.lens),
        "mirror": camera.mirror,
        "level": level_of(camera),
        "steps": set_up.steps,
    }
