"""Save a set-up as a profile."""

from collections.abc import Sequence
from pathlib import Path

from unwrap360.calibration.profiles.store import is_calibration, profile_path, save_profile
from unwrap360.errors import UsageError
from unwrap360.geometry.camera import Camera
from unwrap360.jobs.job import Job
from unwrap360.jobs.outputs import Output
from unwrap360.options.settings import Settings
from unwrap360.paths.free_names import next_free


def masks_against_originals(camera: Camera, outputs: Sequence[Output]) -> str | None:
    """Gives the reason why a recorder would not start with this camera, if there is one."""
    if not (camera.mask and any(each.original for each in outputs)):
        return None
    return (
        "The recording keeps the camera's own stream, which cannot be masked, so it would not "
        "start again. Remove the masks, or record an unwrapped view instead."
    )


class ProfileFile:
    """The profile that a viewer saves to: that of --save, or else the one that was loaded."""

    def __init__(self, settings: Settings, job: Job) -> None:
        loaded = None if is_calibration(settings.get("profile", "")) else settings.get("profile")
        self._name: str = settings.get("save") or loaded or "camera"
        self._loaded = profile_path(loaded).resolve() if loaded else None
        self._overwrite = "overwrite" in settings or self._name == loaded
        """Without it, a name that is taken gets a number."""
        self._job = job

    def path_for(self, camera: Camera) -> Path:
        path = profile_path(self._name)
        # The camera of unwrapped footage says nothing of the lens that the profile describes.
        would_lose_lens = self._is_loaded(path) and self._job.camera.circles and not camera.circles
        if self._overwrite and not would_lose_lens:
            return path
        return next_free(path, "-{}", first=2)

    def _is_loaded(self, path: Path) -> bool:
        return path.resolve() == self._loaded

    def obstacle(self, camera: Camera) -> str | None:
        """Gives the reason why it cannot be saved, if there is one."""
        if not self._is_loaded(self.path_for(camera)):
            return None
        return masks_against_originals(camera, self._job.outputs)

    def save(self, camera: Camera) -> Path:
        if obstacle := self.obstacle(camera):
            raise UsageError(obstacle)
        path = self.path_for(camera)
        save_profile(camera, path.absolute(), self._overwrite)
        self._name, self._overwrite = str(path.absolute()), True
        return path
