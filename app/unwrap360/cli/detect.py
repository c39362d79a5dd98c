"""The `detect` command."""

import json
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from unwrap360.geometry.camera import (
    Camera,
    Circle,
    fov_of,
    ignored_parts,
    level_of,
    masks_of,
    mount_of,
)
from unwrap360.geometry.masks import Mask, in_words, masks_at
from unwrap360.options.settings import Settings
from unwrap360.options.table import CAMERA, DETECTING, SOURCE

from . import console
from .flags import SourceArgument, taking

if TYPE_CHECKING:
    from unwrap360.calibration.evidence import Evidence
    from unwrap360.calibration.locate import Detection


def _lens(camera: Camera, circle: Circle) -> dict[str, Any]:
    lengths = {key: getattr(circle, key) for key in ("x", "y", "radius", "inner_radius")}
    return {key: round(value, 2) for key, value in lengths.items()} | {
        "stretch": round(circle.stretch, 4),
        "fov": round(fov_of(camera, circle), 2),
        "rotation": [round(angle, 2) + 0 for angle in circle.rotation or (0, 0, 0)],
    }


def _report(detection: "Detection") -> dict[str, Any]:
    camera = detection.camera
    width, height = map(round, camera.picture_size or (0, 0))
    return {
        "width": width,
        "height": height,
        "found": detection.found,
        "projection": "fisheye" if camera.circles else camera.lens,
        "lenses": [_lens(camera, circle) for circle in camera.circles],
        "mount": mount_of(camera),
        "mount_found": detection.mount_found,
        "level": list(level_of(camera)),
    }


def _as_text(report: dict[str, Any], camera: Camera) -> str:
    lenses = report["lenses"]
    verdict = ("already a sphere", "one lens", "two lenses")[len(lenses)]
    if report["projection"] == "cubemap":
        verdict = "a cube map"
    if not report["found"]:
        verdict = "circle not found, so the inscribed one stands in"
    if not report["found"] and len(lenses) == 1 and camera.circles[0].fov:
        verdict = "one lens, whose rim was not found"
    lines = [f"{report['width']}x{report['height']}: {verdict}"]
    for lens in lenses:
        parts = ["centre {x:.1f},{y:.1f}", "radius {radius:.1f}"]
        if lens["inner_radius"]:
            parts.append("inner radius {inner_radius:.1f}")
        if lens["stretch"] != 1:
            parts.append("height/width {stretch}")
        if len(lenses) == 2 or camera.fov or camera.circles[0].fov:
            parts.append("field of view {fov}")
        if len(lenses) == 2:
            parts.append("yaw, pitch, roll {rotation}")
        if camera.lens:
            parts.append(camera.lens)
        lines.append("  " + "  ".join(parts).format(**lens))
    lines += [f"  mask {in_words(mask)}" for mask in masks_of(camera)]
    lines += [f"  ignore {in_words(part)}" for part in ignored_parts(camera)]
    mount = report["mount"] if report["mount_found"] else f"{report['mount']} (the default)"
    lines.append("  mount {}  level {:g},{:g}".format(mount, *report["level"]))
    return "\n".join(lines)


def _draw(path: Path, evidence: "Evidence", camera: Camera, overwrite: bool) -> None:
    from unwrap360.calibration.circle.overlay import draw_circles
    from unwrap360.geometry.raster import Raster
    from unwrap360.media import Still
    from unwrap360.remap.masking import blanked_pixels
    from unwrap360.sinks.files.stills import write_still

    raster = Raster(*evidence.brightest.shape[1::-1])
    masks = [Mask(each) for each in masks_at(camera.mask, raster.shown_size)]  # in these pixels
    picture = blanked_pixels(evidence.brightest, Camera(mask=masks), raster).copy()
    draw_circles(picture, camera)
    write_still(path, Still(picture[..., ::-1], raster), overwrite)


@taking(DETECTING, SOURCE, CAMERA)
def detect(
    source: SourceArgument,
    *,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    overlay: Annotated[
        Path | None, typer.Option(metavar="PICTURE", help="Save the picture with its circles.")
    ] = None,
    settings: Settings,
) -> None:
    """Find the lens's circle and how the camera hangs, and save them as a profile."""
    from unwrap360.calibration.evidence import from_source
    from unwrap360.calibration.locate import camera_of, detect_camera
    from unwrap360.calibration.other_modes import behind_masks
    from unwrap360.calibration.profiles.store import save_profile, writable_path
    from unwrap360.paths.atomic import check_target
    from unwrap360.sinks.files.stills import still_format
    from unwrap360.sources.files.video_file import Reading
    from unwrap360.sources.inputs.base import Playback

    given, input = settings.camera(), settings.input(source)
    save, overwrite = settings.get("save"), "overwrite" in settings
    if overlay:
        still_format(overlay)
        check_target(overlay, overwrite, *input.files_at_risk(overlay))
    if save is not None:
        profile = writable_path(save, overwrite)
        check_target(profile, overwrite, *input.files_at_risk(profile))

    def work() -> "Detection":
        reading = Reading(sound=False, hwaccel=given.hwaccel)
        opened = input.play(reading, partial(camera_of, given), Playback())
        with closing(opened):
            evidence = behind_masks(given, from_source(opened))
            detection = detect_camera(given, evidence)
            if overlay:
                _draw(overlay, evidence, detection.camera, overwrite)
        return detection

    detection = console.interruptibly(work)
    report = _report(detection)
    console.result(json.dumps(report) if as_json else _as_text(report, detection.camera))
    if save is not None:
        console.say(f"Saved the profile {save_profile(detection.camera, save, overwrite)}")
