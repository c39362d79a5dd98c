"""Decode on graphics hardware, so that nothing further on can tell.

A device gives frames in a format of its own, and without the container's tags. So one key frame of
each size is also decoded in software, as the model for the rest. If the device fails, the last
packets are handed back to be decoded in software, so that no frame is lost.
"""

import logging
from collections import Counter, deque
from contextlib import suppress
from functools import cache
from typing import Any, cast

from unwrap360.libraries import av
from unwrap360.machine.threads import job_name
from unwrap360.media.ffmpeg_log import ffmpeg_log
from unwrap360.media.images import copy_colour_tags
from unwrap360.media.streams import detached

from .layouts import nearest_planar

log = logging.getLogger(__name__)

Packets = list["av.Packet[Any]"]

_LONGEST_GOP = 1000  # packets


class HardwareError(Exception):
    """The device cannot decode this stream, or no longer. The text says why."""


@cache
def _say_once(message: str, job: str | None) -> None:
    log.warning("%s", message)


def say_that_software_decodes(device: str, why: object) -> None:
    """Says so once, although each segment, chapter and connection tries anew."""
    _say_once(f"--hwaccel {device} is not used, and software decodes: {why}.", job_name.get())


def _devices_of(decoder: str) -> list[str]:
    try:
        return [each.device_type.name for each in av.Codec(decoder, "r").hardware_configs]
    except ValueError:  # it is only an encoder
        return []


def _on_device(codec: str, device: str) -> av.VideoCodecContext:
    """Opens FFmpeg's own decoder on the device, or else one that the device's maker has written."""
    names = (each for each in (codec, f"{codec}_{device}") if each in av.codecs_available)
    fitting = (name for name in names if device in _devices_of(name))
    if not (name := next(fitting, None)):
        raise HardwareError(f"{device} cannot decode {codec}")
    with ffmpeg_log() as lines, suppress(av.FFmpegError):
        hwaccel = av.codec.hwaccel.HWAccel(device, allow_software_fallback=False)
        if (context := av.CodecContext.create(name, "r", hwaccel)).is_hwaccel:
            return cast(av.VideoCodecContext, context)
    errors = [text.strip(" .\n") for level, _, text in lines if level <= av.logging.ERROR]
    raise HardwareError(f"there is no {device} device" + "".join(f" ({e})" for e in errors[:1]))


def open_device(codec: str, wanted: str) -> av.VideoCodecContext:
    """Gives a decoder on the device that is wanted, or for "auto" on the first that there is."""
    built, reasons = av.codec.hwaccel.hwdevices_available(), []
    if wanted not in ("auto", *built):
        raise HardwareError(f"this build of PyAV has only {', '.join(built) or 'software'}")
    for device in built if wanted == "auto" else [wanted]:
        try:
            return _on_device(codec, device)
        except HardwareError as error:
            reasons.append(str(error))
    raise HardwareError("; ".join(reasons) or "this build of PyAV has no devices")


class HardwareDecoder:
    """A decoder of one stream on a device."""

    def __init__(self, stream: av.VideoStream, device: str, options: dict[str, str]) -> None:
        """Raises HardwareError, as `decode` does."""
        software = stream.codec_context
        self.context = context = open_device(software.codec.canonical_name, device)
        context.extradata, context.options = software.extradata, dict(options)
        context.width, context.height, context.thread_count = software.width, software.height, 1
        context.color_range, context.colorspace = software.color_range, software.colorspace
        context.color_primaries, context.color_trc = software.color_primaries, software.color_trc
        self._stream, self._options = detached(stream), options
        self._converter = av.video.reformatter.VideoReformatter()
        self.model: av.VideoFrame | None = None
        """What software makes of the key frame at which the last frames' size began."""
        self._models_for: tuple[int, int, str] | None = None
        self.forget()

    def forget(self) -> None:
        """Drops the packets that are kept, since decoding goes on elsewhere."""
        self._gops: list[Packets] = [[], []]
        self._given: deque[int | None] = deque(maxlen=4 * _LONGEST_GOP)
        self._held = 0
        """The packets that the device has taken, and given no frame for yet."""

    def _model_for(self, image: av.VideoFrame) -> av.VideoFrame:
        for gop in filter(None, reversed(self._gops)):
            context = detached(self._stream).codec_context
            context.options, context.thread_count = dict(self._options), 1
            for model in context.decode(gop[0]) or context.decode(None):
                if (model.width, model.height) == (image.width, image.height):
                    return model
        raise HardwareError("its frames have another size")

    def _as_in_software(self, image: av.VideoFrame) -> av.VideoFrame:
        if not self.model or self._models_for != (image.width, image.height, image.format.name):
            self.model = self._model_for(image)
            self._models_for = image.width, image.height, image.format.name
            if nearest_planar(image.format) != nearest_planar(self.model.format):
                raise HardwareError(f"it turns {self.model.format.name} into {image.format.name}")
        same_range = self.model.color_range
        result = self._converter.reformat(
            image,
            format=self.model.format.name,
            src_color_range=same_range,
            dst_color_range=same_range,
            threads=1,
        )
        copy_colour_tags(image, result)
        return result

    def decode(self, packet: "av.Packet[Any] | None") -> list[av.VideoFrame]:
        if packet is not None:
            if packet.is_keyframe or len(self._gops[-1]) > _LONGEST_GOP:
                self._gops = [self._gops[-1], []]
            self._gops[-1].append(packet)
            self._held += 1
        try:
            images = [*map(self._as_in_software, self.context.decode(packet))]
        except av.FFmpegError as error:
            raise HardwareError(f"it fails on this stream ({error.strerror})") from None
        self._given.extend(each.pts for each in images)
        self._held -= len(images)
        return images

    @property
    def last_packets(self) -> Packets:
        """Those from which software can take over."""
        return [packet for gop in self._gops for packet in gop]

    @property
    def given(self) -> Counter[int | None]:
        """The timestamps of the frames that software would give a second time from those."""
        given = Counter(self._given)
        if given[None]:  # a raw stream has none, so its frames are counted
            given[None] = len(self.last_packets) - self._held
        return given
