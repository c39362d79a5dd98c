"""Find again where the circles and masks lie, whenever a source changes its framing in mid-run.

The result travels in the frame's raster, so that whatever draws or measures the frame agrees.
"""

import threading
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

from unwrap360.geometry.camera import Camera, masks_of
from unwrap360.geometry.framing import Framing, Refit
from unwrap360.geometry.masks import framing_of
from unwrap360.media import Frame, Item, Pending

from .evidence import Evidence, from_frame
from .other_modes import behind_masks, drawn_framings, refit_of, say_that_more_is_blanked


class Refitter:
    """A stage that refits each frame that is framed otherwise than the camera's picture."""

    def __init__(self, camera: Camera, name: str | None = None, masked: bool = False) -> None:
        """One without a name says nothing. `masked` tells of masks besides the camera's."""
        self._camera, self._name, self._masked = camera, name, masked or bool(camera.mask)
        self._original: Framing | None = None
        self._last: tuple[Framing, tuple[Refit, ...]] | None = None
        self._told: set[Framing] = set()
        self._lock = threading.Lock()  # since several threads may decode frames on demand

    def _original_framing(self, first: Framing) -> Framing:
        framing = framing_of(self._camera.mask, self._camera.picture_size or first.size)
        return framing if framing.orientation else framing._replace(orientation=first.orientation)

    def refits_for(self, evidence: Evidence) -> tuple[Refit, ...]:
        """Looks at the picture only if it is framed otherwise than the last."""
        with self._lock:
            framing = evidence.framing
            if not self._last or self._last[0] != framing:
                self._original = self._original or self._original_framing(framing)
                is_original = framing == self._original
                self._last = framing, () if is_original else self._look(self._original, evidence)
            return self._last[1]

    def _look(self, original: Framing, evidence: Evidence) -> tuple[Refit, ...]:
        camera, evidence = self._camera, behind_masks(self._camera, evidence)
        refits = {original: refit_of(original, camera, evidence, self._masked)}
        drawn = drawn_framings(masks_of(camera))
        for each in drawn:
            if each not in refits:
                refits[each] = refit_of(each, camera._as_given or camera, evidence, masked=True)
        in_doubt = self._masked and any(refits[each].in_doubt for each in drawn or [original])
        if in_doubt and self._name and evidence.framing not in self._told:
            self._told.add(evidence.framing)
            say_that_more_is_blanked(self._name)
        return tuple(refits.values())

    def __call__(self, frame: Frame) -> Frame:
        if frame.pending:
            later = partial(self._once_decoded, frame.pending)
            return replace(frame, pending=frame.pending._replace(decode=later))
        if not (refits := self.refits_for(from_frame(self._name or "", frame))):
            return frame
        raster = replace(frame.layout.raster, refits=refits)
        return replace(frame, layout=replace(frame.layout, raster=raster))

    def _once_decoded(self, pending: Pending) -> Frame | None:
        frame = pending.decode()
        return frame and self(frame)

    def each_of(self, items: Iterable[Item]) -> Iterator[Item]:
        return (self(item) if isinstance(item, Frame) else item for item in items)
