"""What the kinds of live camera have in common."""

import logging
from typing import TYPE_CHECKING

from unwrap360.errors import AwayError
from unwrap360.media import RealTimeSource
from unwrap360.sources.files.footage import Settle
from unwrap360.sources.files.video_file import Reading

from .base import Input, Playback, SourceOptions

if TYPE_CHECKING:  # a conversion does not wait for what cameras need to load
    from unwrap360.sources.live.endpoint import Endpoint

log = logging.getLogger(__name__)

_RETRY = 1.0  # seconds


def connect(
    camera: "Endpoint", options: SourceOptions, reading: Reading, playback: Playback
) -> RealTimeSource:
    """Opens a camera, with the microphone that the options name."""
    from unwrap360.sources.live.source import LiveSource
    from unwrap360.sources.usb.devices import Microphone

    microphone = Microphone(options.microphone, options.timeout) if options.microphone else None
    return LiveSource(
        camera,
        microphone,
        playback.machine,
        reading.sound,
        reading.packets,
        playback.closed,
        reading.hwaccel,
    )


class CameraInput(Input):
    """A live camera. A kind of it needs only `claims` and `endpoint`."""

    is_live, can_reopen = True, False

    def endpoint(self) -> "Endpoint":
        """Gives what connects to it. Raises AwayError if it cannot be found now."""
        raise NotImplementedError

    def play(self, reading: Reading, settle: Settle, playback: Playback) -> RealTimeSource:
        told, endpoint = set(), None
        while True:
            try:
                endpoint = endpoint or self.endpoint()
                return connect(endpoint, self.options, reading, playback)
            except AwayError as error:
                if not self.options.wait or (playback.closed and playback.closed.is_set()):
                    raise
                if str(error) not in told:
                    log.warning("%s Waiting for it.", error)
                told.add(str(error))
            playback.machine.clock.sleep(_RETRY)
