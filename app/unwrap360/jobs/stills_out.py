"""The parts of a conversion that write stills: of a still, or of each frame of a video."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from unwrap360.aiming.aims import aim_at, held
from unwrap360.calibration.evidence import from_still
from unwrap360.calibration.locate import locate
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.view import zooms_of
from unwrap360.media import Clip, Layout
from unwrap360.pipeline import IN_FLIGHT
from unwrap360.remap.clock import clock_text, draw_on_picture, plate_in, say_if_undated
from unwrap360.remap.frames import FrameRemapper
from unwrap360.remap.pictures import PictureRemapper
from unwrap360.sinks.files.numbered_stills import NumberedStills, pixel_format_for
from unwrap360.sinks.files.still_tags import lens_tags, turned, with_tags
from unwrap360.sinks.files.stills import still_format, write_still
from unwrap360.sources.files.stills import read_lenses

from .outputs import Output


def convert_still(
    outputs: Sequence[Output], path: Path, second: Path | None, camera: Camera
) -> None:
    still = read_lenses(path, second)
    for output in outputs:
        still_format(Path(output.target))
    camera = locate(camera, from_still(path, still))
    if any(output.view.clock for output in outputs):
        say_if_undated(path, still.taken)
    views = [held(output.view, aim_at(output.view, 0)) for output in outputs]
    remappers = [
        PictureRemapper(output.camera(camera, still.raster), view, still.raster, "still")
        for output, view in zip(outputs, views, strict=True)
    ]
    for output, view, remap in zip(outputs, views, remappers, strict=True):
        pixels, mapping = remap(still.pixels), remap.mapping
        if output.view.clock:
            plate = plate_in(mapping.size, mapping.kind == "sphere")
            draw_on_picture(pixels, clock_text(still.taken, 0), plate)
        pan = view.pan if mapping.faces_its_pan else None
        exif, heading = turned(still.exif, still.raster.sphere, pan)
        exif = with_tags(exif, lens_tags(mapping.focal_length, mapping.size))
        is_sphere = mapping.kind == "sphere"
        result = replace(still, pixels=pixels, exif=exif, spherical=is_sphere, heading=heading)
        write_still(Path(output.target), result, output.overwrite)


def numbered_output(
    output: Output, camera: Camera, layout: Layout, clip: Clip
) -> tuple[FrameRemapper, NumberedStills]:
    pattern, view = Path(output.target), replace(output.view, interp=output.view.interp or "cubic")
    format = pixel_format_for(pattern, layout.format)
    remap = FrameRemapper(camera, view, layout, format, IN_FLIGHT, "still", untagged=True)
    zooms = set(zooms_of(view))  # a focal length that changes is left out
    mapping = remap.mapping.aimed(aim_at(view, 0))
    lens = lens_tags(
        mapping.focal_length if len(zooms) < 2 and not view.follow else None, mapping.size
    )
    return remap, NumberedStills(pattern, output.overwrite, lens, clip)
