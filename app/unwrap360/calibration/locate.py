"""Complete a camera from what its pictures show."""

from dataclasses import replace

from unwrap360.geometry.camera import Camera, inscribed, resized

from .evidence import Evidence


def locate(camera: Camera, evidence: Evidence) -> Camera:
    if not camera.circles:
        camera = replace(camera, circle=inscribed(*evidence.size))
    return resized(camera, evidence.size)
