"""One session's encoders. Readers of the same pictures share one, and it ends with the last."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from unwrap360.errors import UnavailableError
from unwrap360.geometry.view import View
from unwrap360.jobs.session import Session

from ..gestures import Gestures
from ..screen import Size
from .channel import Channel
from .wanted import Wanted

_MOST_READERS, _MOST_ENCODERS = 32, 4


class Channels:
    """The channels of a session that are being pulled. Only the servers' thread may ask for one."""

    def __init__(self, session: Session, steering: Gestures) -> None:
        self._session, self._steering = session, steering
        self._channels: dict[tuple[Wanted, Size], Channel] = {}
        self._readers: Counter[Channel] = Counter()
        self._limited: set[Channel] = set()
        self._encoded_before = 0

    def __len__(self) -> int:
        return len(self._readers)

    @property
    def readers(self) -> int:
        return self._readers.total()

    @property
    def encoded(self) -> int:
        return self._encoded_before + sum(each.encoded for each in self._readers)

    def _start(self, wanted: Wanted, size: Size, is_named: bool) -> Channel:
        if not is_named and len(self._limited) >= _MOST_ENCODERS:
            raise UnavailableError(
                f"{_MOST_ENCODERS} views are being encoded already, which is the most. "
                "Ask for the same view and size as one of them, or close its readers."
            )
        channel = self._channels[wanted, size] = Channel(
            self._session, self._steering, wanted, size
        )
        if not is_named:
            self._limited.add(channel)
        return channel

    def _end(self, channel: Channel) -> None:
        channel.has_ended = True
        self._encoded_before += channel.encoded
        self._channels = {key: each for key, each in self._channels.items() if each is not channel}
        self._limited.discard(channel)
        del self._readers[channel]

    def end_those_of(self, views: list[View | None]) -> None:
        """Ends their streams, so that their readers come back for what has taken their place."""
        for (wanted, _), channel in self._channels.copy().items():
            channel.has_ended |= wanted.view in views

    @contextmanager
    def pulling(self, wanted: Wanted, is_named: bool = False) -> Iterator[Channel]:
        """Keeps a channel running for one reader. The owner's own, named views always get one."""
        if self.readers >= _MOST_READERS:
            raise UnavailableError("Too many viewers. Close another one.")
        key = wanted._replace(side=0), wanted.size_for(self._steering, self._session.newest)
        channel = self._channels.get(key)
        if not channel or channel.has_ended:
            channel = self._start(*key, is_named)
        self._readers[channel] += 1
        try:
            yield channel
        finally:
            self._readers[channel] -= 1
            if not self._readers[channel]:
                self._end(channel)
