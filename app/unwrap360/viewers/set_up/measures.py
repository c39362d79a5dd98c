"""Set a camera up by what one frame shows. Each of these may take seconds."""

from dataclasses import replace

from unwrap360.calibration.circle.circles import cells
from unwrap360.calibration.evidence import Evidence, from_frame, shown_picture
from unwrap360.calibration.lens.field_of_view import with_measured_fov
from unwrap360.calibration.locate import locate
from unwrap360.calibration.model.network import load_network
from unwrap360.calibration.two_lenses.joining import joined, with_seam
from unwrap360.calibration.up.level import level_all_round, level_by_lines
from unwrap360.errors import UsageError
from unwrap360.geometry.camera import Camera, inscribed, masks_of, sees_all_round
from unwrap360.geometry.seam import Seam
from unwrap360.media import Frame

from .editor import SetUp

_DETECTED = (
    "circle",
    "picture_size",
    "mount",
    "mirror",
    "lens",
    "fov",
    "level",
    "distortion",
    "_seam",
)


class Measures:
    """The measurements that change one set-up. Each gives the words for what has happened."""

    def __init__(self, set_up: SetUp, given: Camera) -> None:
        """`given` is the camera as the user described it."""
        self._set_up = set_up
        self._was_detected = replace(given, mask=(), ignore=(), deinterlace=False) == Camera()
        self._measured_law: str | None = None

    def _evidence(self, frame: Frame) -> Evidence:
        masks = masks_of(self._set_up.placed_in(frame.layout))
        return replace(from_frame("The picture", frame).behind(masks), hurried=True)

    def level(self, frame: Frame) -> str:
        camera = self._set_up.placed_in(frame.layout)
        picture, camera = shown_picture(frame, camera), replace(camera, mask=())
        if sees_all_round(camera):
            level = level_all_round([picture], camera, load_network(hurried=True))
        else:
            level = level_by_lines(picture, camera)
        if level is None or (level.too_slight and not any(level[:2])):
            return "There is nothing to level by: the scene shows too few upright lines."
        self._set_up.change(frame.layout, level=(level.pitch, level.roll))
        return f"Levelled by {level.pitch:g},{level.roll:g}."

    def lens(self, frame: Frame) -> str:
        """Finds the field of view, and the law too unless one was given or chosen."""
        camera = self._set_up.placed_in(frame.layout)
        if camera.lens == self._measured_law:
            camera = replace(camera, lens=None)
        measured, words = with_measured_fov(camera, [shown_picture(frame, camera)])
        if measured:
            self._measured_law = None if camera.lens else measured.lens
            self._set_up.change(frame.layout, fov=measured.fov, lens=measured.lens)
        return words

    def align(self, frame: Frame) -> None:
        """Aligns two lenses anew, if a circle has been moved."""
        if (corrections := self._set_up.corrections).is_aligned:
            return
        camera, evidence = self._set_up.placed_in(frame.layout), self._evidence(frame)
        # The old seam's parallax was measured with the wrong circle, and would mislead.
        aligned = joined(replace(camera, mask=(), _seam=Seam()), evidence, detected=False)
        self._set_up.take_alignment(corrections, with_seam(aligned, evidence))

    def _locate(self, frame: Frame, camera: Camera, two_lenses: bool) -> None:
        found = locate(camera, replace(self._evidence(frame), two_lenses=two_lenses))
        self._set_up.begin_again(frame.layout, **{key: getattr(found, key) for key in _DETECTED})

    def detect(self, frame: Frame) -> str:
        """Goes back to what is found with no options. A recording's stored camera is not that."""
        found = self._set_up.found_in(frame.layout)
        if (self._was_detected and not frame.layout.camera) or not found.circles:
            self._set_up.begin_again(frame.layout)
        else:
            self._locate(frame, Camera(), two_lenses=len(found.circles) == 2)
        return "The camera is as it was detected."

    def other_number_of_lenses(self, frame: Frame) -> str:
        """Takes a picture of one lens for two, or the reverse."""
        circles, evidence = self._set_up.placed_in(frame.layout).circles, self._evidence(frame)
        if not circles:
            raise UsageError("This picture is unwrapped already, so it has no lenses.")
        if len(circles) == 2:
            self._locate(frame, Camera(replace(circles[0], fov=None, rotation=None)), False)
            return "The first lens is unwrapped alone."
        halves = [inscribed(w, h).moved(left, top) for left, top, w, h in cells(*evidence.size)]
        seen = evidence.circles(two_lenses=True).circles
        first, second = seen if len(seen) == 2 else halves
        self._locate(frame, Camera((first, second)), two_lenses=True)
        return "There are two lenses now. Check that each circle lies on its rim."
