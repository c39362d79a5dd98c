"""Look ahead in an iteration without losing anything from it."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, TypeVar

Element = TypeVar("Element")


class Peekable(Generic[Element]):
    """An iterator that can be looked ahead in."""

    def __init__(self, elements: Iterable[Element]) -> None:
        self._rest = iter(elements)
        self._held: deque[Element] = deque()

    def ahead(self, room: float, size: Callable[[Element], float]) -> Iterator[Element]:
        """Gives the coming elements, for as long as their sizes fit into `room`."""
        index = 0
        while room > 0:
            if index == len(self._held):
                try:
                    self._held.append(next(self._rest))
                except StopIteration:
                    return
            yield self._held[index]
            room -= size(self._held[index])
            index += 1

    def __iter__(self) -> Iterator[Element]:
        return self

    def __next__(self) -> Element:
        return self._held.popleft() if self._held else next(self._rest)
