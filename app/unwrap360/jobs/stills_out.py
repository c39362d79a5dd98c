"""Unwrap a still. It keeps its own pixels, with their depth and alpha, and is never a frame."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from unwrap360.aiming.aims import aim_at, held
from unwrap360.geometry.camera import Camera
from unwrap360.machine.steps import step
from unwrap360.media import Still
from unwrap360.remap.clock import clock_text, draw_on_picture, plate_in
from unwrap360.remap.pictures import PictureRemapper
from unwrap360.sinks.files.still_tags import lens_tags, turned, with_tags
from unwrap360.sinks.files.stills import still_format, write_still

from .outputs import Output


@step("Unwrapping")
def convert_still(outputs: Sequence[Output], still: Still, camera: Camera) -> None:
    """Writes each output's view of the still, once all of them are known to be possible."""
    paths = [Path(output.target.name) for output in outputs]
    for path in paths:
        still_format(path)
    views = [held(output.view, aim_at(output.view, 0)) for output in outputs]
    remappers = [
        PictureRemapper(
            output.camera(camera, still.raster), view, still.raster, "still", is_rgb=True
        )
        for output, view in zip(outputs, views, strict=True)
    ]
    for output, path, view, remap in zip(outputs, paths, views, remappers, strict=True):
        pixels, mapping = remap(still.pixels), remap.mapping
        if output.view.clock:
            plate = plate_in(mapping.size, mapping.kind == "sphere")
            draw_on_picture(pixels, clock_text(still.taken, 0), plate)
        pan = view.pan if mapping.faces_its_pan else None
        exif, heading = turned(still.exif, still.raster.sphere, pan)
        exif = with_tags(exif, lens_tags(mapping.focal_length, mapping.size))
        is_sphere = mapping.kind == "sphere"
        result = replace(still, pixels=pixels, exif=exif, spherical=is_sphere, heading=heading)
        write_still(path, result, output.overwrite)
