"""Make one whole frame of each pair of fields. Remapping would smear the two into each other."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

from unwrap360.geometry.camera import Camera
from unwrap360.libraries import av
from unwrap360.media import Frame, Item, decoded
from unwrap360.media.images import copy_colour_tags, whole_image

from .layouts import filter_chain


class Deinterlacer:
    """A filter that runs FFmpeg's bwdif, which holds a frame back.

    Drain it before the layout changes.
    """

    def __init__(self, only_flagged: bool) -> None:
        self._arguments = f"mode=send_frame:deint={'interlaced' if only_flagged else 'all'}"
        self._graph: av.filter.Graph | None = None
        self._waiting: deque[Frame] = deque()

    @property
    def is_running(self) -> bool:
        return self._graph is not None

    def put(self, frame: Frame) -> Iterator[Frame]:
        image = whole_image(frame)
        self._waiting.append(frame)
        self._graph = self._graph or filter_chain(image, "bwdif", self._arguments)
        self._graph.vpush(image)
        yield from self._ready(self._graph)

    def drain(self) -> Iterator[Frame]:
        graph, self._graph = self._graph, None
        if graph:
            graph.vpush(None)
            yield from self._ready(graph)

    def _ready(self, graph: av.filter.Graph) -> Iterator[Frame]:
        while self._waiting:
            try:
                image = graph.vpull()
            except (av.BlockingIOError, av.EOFError):
                return
            source = self._waiting.popleft()
            copy_colour_tags(source.image, image)
            layout = replace(source.layout, raster=replace(source.layout.raster, deinterlaced=True))
            yield replace(source, image=image, right=None, layout=layout)


def deinterlaced(items: Iterable[Item], camera: Camera) -> Iterator[Item]:
    """Deinterlaces the frames of a camera that asks for it, unless their decoder has."""
    deinterlacer, layout = Deinterlacer(only_flagged=False), None
    for item in items:
        if not isinstance(item, Frame):
            yield item
            continue
        if item.layout != layout:
            yield from deinterlacer.drain()
        layout = item.layout
        if layout.raster.deinterlaced or not (layout.camera or camera).deinterlace:
            yield item
        elif frame := decoded(item):
            if frame.layout != layout:  # which only decoding has shown
                yield from deinterlacer.drain()
                layout = frame.layout
            yield from deinterlacer.put(frame)
    yield from deinterlacer.drain()
