"""A server that a live stream is sent to."""

from dataclasses import replace

from unwrap360.address import Address, is_url
from unwrap360.footage.notes import Note
from unwrap360.geometry.camera import Camera
from unwrap360.machine import Machine
from unwrap360.media import Clip, Sink, SoundTrack
from unwrap360.sinks.live.stream import Stream
from unwrap360.sources.inputs.base import Name

from ..job import Job
from ..outputs import Output
from ..recorder import Recorder
from .base import Target

_SILENCE = SoundTrack(48000, 2)  # YouTube shows no RTMP stream that lacks a sound track


class StreamTarget(Target):
    """An address for RTSP, RTMP, SRT or UDP."""

    can_restart = True

    @classmethod
    def claims(cls, name: Name, several: bool) -> bool:
        return isinstance(name, str) and is_url(name)

    def __str__(self) -> str:
        return str(Address.parse(self.name))

    @property
    def identity(self) -> object:
        return Address.parse(self.name).identity

    def recorder(self, output: Output, job: Job, machine: Machine) -> Recorder:
        return _StreamRecorder(output, job, machine)


class _StreamRecorder(Recorder):
    def __init__(self, output: Output, job: Job, machine: Machine) -> None:
        is_alone = job.outputs == (output,)
        self._stream = Stream(output.target.name, is_alone, job.input.options.tls_ca)
        super().__init__(output, job, machine, self._stream.format)

    @property
    def _activity(self) -> str:
        return "sending" if self._stream.connected else "connecting"

    def _sink(self, clip: Clip, note: Note, stored: Camera) -> Sink:
        if self._stream.format == "flv" and self.output.sound and not clip.sound_tracks:
            clip = replace(clip, sound_tracks=[_SILENCE])
        return self._muxed_to(self._stream, clip, "stream")
