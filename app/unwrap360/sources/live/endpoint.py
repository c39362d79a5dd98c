"""What a live source needs from a camera or microphone, whatever it is connected by."""

from collections.abc import Iterator
from typing import Any, Protocol

from unwrap360.libraries import av


class Endpoint(Protocol):
    name: str
    """Without any password."""
    timeout: float

    def open(self) -> av.container.InputContainer: ...

    def packets(self, container: av.container.InputContainer) -> Iterator["av.Packet[Any]"]:
        """Raises when nothing comes within the time-out."""

    def explain(self, error: Exception) -> tuple[str, str]:
        """The cause and the remedy."""
