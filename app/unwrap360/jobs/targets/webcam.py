"""A virtual webcam."""

import os
from dataclasses import replace

from unwrap360.footage.notes import Note
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import fitted
from unwrap360.geometry.view import View, kinds_for
from unwrap360.machine import Machine
from unwrap360.media import Clip, Layout, PixelFormat, Sink
from unwrap360.pipeline import IN_FLIGHT
from unwrap360.remap.frames import FrameRemapper
from unwrap360.sinks.encoding import Y4M
from unwrap360.sinks.live.webcam import USUAL_SIZE, WebcamSink, names_webcam
from unwrap360.sources.inputs.base import Name

from ..job import Job
from ..outputs import Output
from ..recorder import Recorder
from .base import Target


class WebcamTarget(Target):
    """The word "webcam", or a v4l2loopback device."""

    is_raw = can_restart = True

    @classmethod
    def claims(cls, name: Name, several: bool) -> bool:
        return names_webcam(os.fspath(name)) and not (several and name == "webcam")

    def recorder(self, output: Output, job: Job, machine: Machine) -> Recorder:
        return _WebcamRecorder(output, job, machine)


class _WebcamRecorder(Recorder):
    def __init__(self, output: Output, job: Job, machine: Machine) -> None:
        self._webcam = WebcamSink(output.target.name)
        super().__init__(output, job, machine, Y4M)

    @property
    def current(self) -> str:
        return self._webcam.current

    def _let_go(self) -> None:
        self._webcam.abandon()

    def _remapper(self, view: View, camera: Camera, layout: Layout) -> FrameRemapper:
        if view.size is None:
            # The two halves of a panorama fill a meeting's picture, and a thin strip would not.
            if view.kind is None and not layout.raster.extent and "double" in kinds_for(camera):
                view = replace(view, kind="double")
            whole = Mapping(camera, view, layout.raster).size
            fills = view.kind in ("double", "quad", "ptz", "wide")
            view = replace(view, size=USUAL_SIZE if fills else fitted(whole, USUAL_SIZE))
        format = PixelFormat("yuv", 8, (2, 2))
        return FrameRemapper(camera, view, layout, format, IN_FLIGHT, untagged=True)

    def _sink(self, clip: Clip, note: Note, stored: Camera) -> Sink:
        self._webcam.start(self.size if self.output.view.size else USUAL_SIZE, clip.rate)
        return self._webcam
