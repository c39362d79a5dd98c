"""One view of a served camera: its pictures, its steering and the motion in it."""

from typing import NamedTuple

import numpy as np

from unwrap360.aiming.aims import aim_for
from unwrap360.aiming.head import PtzHead
from unwrap360.errors import UnavailableError
from unwrap360.geometry.limits import Position
from unwrap360.geometry.points import places_of
from unwrap360.geometry.view import STEERABLE, Aim, moves
from unwrap360.viewers.pulled.wanted import STREAM_SIDE, Wanted

from .camera import Live, ServedCamera

_SMALL_SIDE, _SMALLEST_SIDE = 640, 16  # pixels


class ServedView(NamedTuple):
    """A view as it is at this moment. Look it up for each request, as its camera may restart."""

    camera: ServedCamera
    name: str
    planned: Wanted

    @property
    def live(self) -> Live:
        if not (live := self.camera.live):
            raise UnavailableError("The camera is away.")
        return live

    @property
    def is_steerable(self) -> bool:
        return bool(self.planned.view and self.planned.view.kind in STEERABLE)

    @property
    def head(self) -> PtzHead | None:
        return self.camera.heads.get(self.name)

    def size_of(self, wanted: Wanted) -> tuple[int, int]:
        return wanted.size_for(self.live.steering, self.live.session.newest)

    def wanted(self, is_small: bool, usual_side: int = STREAM_SIDE) -> Wanted:
        wanted = self.planned._replace(head=self.head)
        if is_small:
            half = max(self.size_of(wanted._replace(side=wanted.side or STREAM_SIDE))) // 2
            return wanted._replace(side=max(_SMALLEST_SIDE, min(half, _SMALL_SIDE)))
        return wanted._replace(side=wanted.side or usual_side)

    def named_positions(self) -> dict[str, Position]:
        """Gives where those of the camera's views rest that can be steered, this one included."""
        return {name: e.mapping.position_of(e.view) for name, e in self.camera.heads.items()}

    def shows_motion(self) -> bool:
        """Tells whether something has lately moved within it, where it looks now."""
        live, rays, view = self.camera.live, self.camera.journal.moving_rays(), self.planned.view
        if not (live and rays and view and (mapping := live.mappings.get(self.name))):
            return False
        if head := self.head:
            mapping = mapping.aimed(Aim(*head.position(live.session.newest)))
        elif moves(view):
            mapping = mapping.aimed(aim_for(view, live.session.newest))
        return bool(np.isfinite(places_of(mapping, np.vstack(rays).T)).any())
