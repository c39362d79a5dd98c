"""Keep the activity of a running job measured, while its outputs come and go."""

from collections.abc import Callable

from unwrap360.activity.monitor import Monitor, Observer
from unwrap360.media import Frame, Item, VideoPacket
from unwrap360.pipeline import Capture

Measured = type[Frame] | type[VideoPacket]


class Monitoring:
    """The monitor that a session goes by: a recorder's, or else one that listens to the capture."""

    def __init__(self, capture: Capture, new_monitor: Callable[[], Monitor]) -> None:
        self.monitor: Monitor | None = None
        self._capture, self._new_monitor = capture, new_monitor
        self._measured: Measured | None = None
        """What its own monitor is shown, if it has one."""

    def _listen(self, item: Item) -> None:
        if (monitor := self.monitor) and type(item) is self._measured:
            monitor.put(item)

    def share(self, monitor: Monitor, observer: Observer | None) -> None:
        self.close()
        self.monitor, monitor.observer = monitor, observer

    def measure(self, measured: Measured, observer: Observer | None) -> None:
        """Measures frames or packets itself. If it does so already, its events go on."""
        if measured is not self._measured:
            self.share(self._new_monitor(), observer)
            self._measured = measured
            self._capture.listeners.add(self._listen)

    def close(self) -> None:
        self._capture.listeners.discard(self._listen)
        monitor, is_own = self.monitor, self._measured is not None
        self.monitor = self._measured = None
        if monitor:
            monitor.observer = None
        if monitor and is_own:
            monitor.abandon()
