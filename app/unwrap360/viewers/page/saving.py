"""What Save does. A service writes its file instead, as a subclass."""

import logging
from typing import Any

from unwrap360.errors import UsageError
from unwrap360.media import Layout

from ..set_up.profile import ProfileFile, masks_against_originals
from .watched import Watched

log = logging.getLogger(__name__)


class Saver:
    """The keeper of what a page has set up. Its methods give the words for what has happened."""

    def describe(self, watched: Watched, layout: Layout) -> dict[str, Any]:
        """Gives the `effect` that saving has, and any `obstacle` that makes it impossible."""
        raise NotImplementedError

    def save_set_up(self, watched: Watched, layout: Layout) -> str:
        raise NotImplementedError

    def save_view(self, watched: Watched, name: str, options: dict[str, Any]) -> str:
        raise UsageError("Only a service with a file keeps views. Use Copy flags instead.")

    def take_back(self, watched: Watched) -> str:
        raise UsageError("There is nothing to undo.")


class ProfileSaver(Saver):
    """The saver of `record` and `preview`, which writes a profile."""

    def __init__(self, profile: ProfileFile) -> None:
        self._profile = profile

    def describe(self, watched: Watched, layout: Layout) -> dict[str, Any]:
        camera = watched.set_up.camera_in(layout)
        effect = f"Save writes the profile {self._profile.path_for(camera)}."
        if watched.job.outputs:
            effect += " The recording takes it only when it is started again with that profile."
        obstacle = self._profile.obstacle(camera)
        warning = None if obstacle else masks_against_originals(camera, watched.job.outputs)
        return {"effect": effect, "obstacle": obstacle, "warning": warning}

    def save_set_up(self, watched: Watched, layout: Layout) -> str:
        path = self._profile.save(watched.set_up.camera_in(layout))
        log.info("Saved the profile %s", path)
        return f"Saved the profile {path}."
