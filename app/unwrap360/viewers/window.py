"""The preview window. It must run on the main thread."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import get_args

import numpy as np

from unwrap360.calibration.circle.overlay import draw_circles
from unwrap360.errors import Unwrap360Error, UsageError
from unwrap360.footage.names import TIME_NAME
from unwrap360.geometry.camera import Circle, Mount, level_of, mount_of
from unwrap360.geometry.raster import Raster, fitted
from unwrap360.geometry.view import ViewKind
from unwrap360.jobs.outputs import Output
from unwrap360.jobs.session import Session
from unwrap360.jobs.targets import parse_target
from unwrap360.libraries import cv2
from unwrap360.media import Frame, Pixels, Still
from unwrap360.options.settings import Settings
from unwrap360.paths.free_names import next_free
from unwrap360.sinks.encoding import Encoding
from unwrap360.sinks.files.stills import write_still
from unwrap360.timing.words import time_in_words

from .aim_list import AimList
from .captions import STATUS_HEIGHT, draw_help, draw_progress, draw_status
from .gestures import Gestures
from .qt_zoom import zoom_resetter
from .screen import Screen, Size
from .set_up.editor import SetUp
from .set_up.measures import Measures
from .set_up.options import camera_options, command_line
from .set_up.profile import ProfileFile
from .window_system import is_closed, visible_size, wheel_notches

log = logging.getLogger(__name__)

TITLE = "unwrap360"
_NAMED_KEYS = {
    "left": (65361, 2424832, 63234), "up": (65362, 2490368, 63232),
    "right": (65363, 2555904, 63235), "down": (65364, 2621440, 63233),
    "page up": (65365, 2162688, 63276), "page down": (65366, 2228224, 63277),
    "home": (65360, 2359296, 63273),
}  # fmt: skip
"""Key codes on Linux, Windows and macOS."""
_ESCAPE = "\x1b"
_STEP, _ZOOM_STEP, _LEVEL_STEP = 1 / 36, 1.15, 0.5
_NOTE_SECONDS = 4.0
_JUMPS = {"a": -10, "d": 10, "z": -60, "x": 60, "page up": -3600, "page down": 3600, "home": -1e12}


class Window:
    """The window, with its keys and its mouse."""

    def __init__(self, session: Session, settings: Settings, folder: Path) -> None:
        """Snapshots and recordings go to `folder`."""
        view = session.job.views[0]
        self._session, self._settings = session, settings
        self._set_up = SetUp(session.camera, view.rows)
        self._steering = Gestures(self._set_up.camera_in, view, session.source.first)
        self._aims = AimList(self._steering.start)
        self._measures = Measures(self._set_up, session.job.camera)
        self._profile = ProfileFile(settings, session.job)
        self._folder, self._encoding = folder, settings.make(Encoding)
        self._screen = Screen()
        self._frame: Frame = session.source.first
        self._switches = dict.fromkeys(("raw", "help", "paused", "full", "quit"), False)
        self._lens = 0
        self._note, self._note_until = "", 0.0
        self._pointer: tuple[int, int] | None = None
        self._picture: Pixels = np.zeros((2, 2, 3), np.uint8)
        self._look, self._kind = self._steering.look, self._steering.start.kind
        self._pictured: object = None
        self._drawn: object = None
        self._keys = self._key_table()

    def _key_table(self) -> dict[str, Callable[[], object]]:
        steering = self._steering
        keys: dict[str, Callable[[], object]] = {
            "left": partial(steering.drag, _STEP, 0),
            "right": partial(steering.drag, -_STEP, 0),
            "up": partial(steering.drag, 0, 2 * _STEP),
            "down": partial(steering.drag, 0, -2 * _STEP),
            "0": partial(self._aims.play_in, steering),
            "m": self._next_mount,
            "v": lambda: self._tell(self._measures.level(self._frame)),
            "b": lambda: self._tell(self._measures.lens(self._frame)),
            "n": self._other_lens,
            "w": self._save,
            "p": partial(self._change_aims, partial(self._aims.add, steering)),
            "u": partial(self._change_aims, self._remove_aim),
            "y": partial(self._go_to_event, forwards=False),
            "e": partial(self._go_to_event, forwards=True),
            "s": self._snapshot,
            "r": self._toggle_recording,
        }
        for characters, factor in (("+=", _ZOOM_STEP), ("-_", 1 / _ZOOM_STEP)):
            keys |= dict.fromkeys(characters, partial(steering.zoom_by, factor))
        for number, kind in enumerate(get_args(ViewKind), 1):
            keys[str(number)] = partial(steering.choose, kind)
        moves = (0, -1, 0), (-1, 0, 0), (0, 1, 0), (1, 0, 0), (0, 0, -1), (0, 0, 1)
        for key, move in zip("ijkl[]", moves, strict=True):
            keys[key] = partial(self._nudge_circle, *move)
        for key, (pitch, roll) in zip("tg,.", ((1, 0), (-1, 0), (0, -1), (0, 1)), strict=True):
            keys[key] = partial(self._nudge_level, pitch * _LEVEL_STEP, roll * _LEVEL_STEP)
        for key, seconds in _JUMPS.items():
            keys[key] = partial(self._jump, seconds)
        switches = {"c": "raw", "h": "help", "?": "help", " ": "paused", "f": "full"}
        for key, switch in (switches | {"q": "quit", _ESCAPE: "quit"}).items():
            keys[key] = partial(self._toggle, switch)
        return keys

    def _tell(self, note: str, level: int = logging.INFO) -> None:
        self._note, self._note_until = note, time.monotonic() + _NOTE_SECONDS
        log.log(level, "%s", note)

    def _toggle(self, switch: str) -> None:
        on = self._switches[switch] = not self._switches[switch]
        if switch == "paused":
            self._session.hold(on)
        elif switch == "full":
            mode = cv2.WINDOW_FULLSCREEN if on else cv2.WINDOW_NORMAL
            cv2.setWindowProperty(TITLE, cv2.WND_PROP_FULLSCREEN, mode)

    def _jump(self, seconds: float) -> None:
        if not (player := self._session.player):
            raise UsageError("Only a file or a recording folder can seek.")
        course, goal = player.course(), player.position + seconds
        for since, until in course.gaps:
            if seconds < 0 and since <= goal < until:  # which would land where we are again
                goal = since + max(seconds, _JUMPS["a"])
        player.seek(min(max(goal, course.start), course.end))

    def _position(self) -> str:
        player = self._session.player
        return time_in_words(player.position, player.by_clock) if player else ""

    def _go_to_event(self, forwards: bool) -> None:
        self._session.go_to_event(forwards, self._steering.turn_to)

    def _measuring(self) -> float | None:
        """Tells how far the search for events is, and at its end the outcome."""
        if not (finder := self._session.finder):
            return None
        if outcome := finder.take_outcome():
            self._tell(outcome)
        return None if (done := finder.progress) is None else round(done, 2)

    def _change_aims(self, change: Callable[[float], str]) -> None:
        if not self._session.player:
            raise UsageError("Aims are for a file or a recording folder.")
        self._tell(change(self._frame.position))
        camera = camera_options(self._set_up, self._frame.layout, self._settings)
        flags = command_line(self._aims.view_options(self._steering), camera)
        log.info("The flags are now: %s", flags)

    def _remove_aim(self, time: float) -> str:
        self._steering.adopt(self._steering.held_view)  # which may be playing that aim
        return self._aims.remove_nearest(time)

    def _next_mount(self) -> None:
        mounts, mount = get_args(Mount), mount_of(self._steering.look.camera)
        self._set_up.set_mount(self._frame.layout, mounts[(mounts.index(mount) + 1) % len(mounts)])

    def _other_lens(self) -> None:
        self._lens = (self._lens + 1) % max(1, len(self._steering.look.camera.circles))
        self._tell_circle()

    def _circle(self) -> Circle | None:
        circles = self._set_up.placed_in(self._frame.layout).circles
        return circles[self._lens] if self._lens < len(circles) else None

    def _tell_circle(self) -> None:
        if circle := self._circle():
            self._tell(f"circle {circle.x:.1f},{circle.y:.1f},{circle.radius:.1f}", logging.DEBUG)

    def _nudge_circle(self, right: float, down: float, outward: float) -> None:
        if circle := self._circle():
            x, y, radius = circle.x + right, circle.y + down, circle.radius + outward
            self._set_up.set_circle(self._frame.layout, self._lens, x=x, y=y, radius=radius)
        self._tell_circle()

    def _nudge_level(self, pitch: float, roll: float) -> None:
        old_pitch, old_roll = level_of(self._steering.look.camera)
        level = round(old_pitch + pitch, 2), round(old_roll + roll, 2)
        self._set_up.change(self._frame.layout, level=level)
        self._tell("level {:g},{:g}".format(*level), logging.DEBUG)

    def _save(self) -> None:
        self._measures.align(self._frame)
        self._tell(f"Saved the profile {self._profile.save(self._steering.look.camera)}")

    def _new_file(self, ending: str) -> Path:
        stem = f"unwrap360-{time.strftime(TIME_NAME, time.gmtime())}"
        return next_free(self._folder / f"{stem}{ending}", "_{}")

    def _snapshot(self) -> None:
        path = self._new_file(".jpg")
        rgb = cv2.cvtColor(Screen().view(self._frame, self._steering.look, None), cv2.COLOR_BGR2RGB)
        is_sphere = self._steering.mapping.kind == "sphere"
        still = Still(rgb, Raster(*rgb.shape[1::-1]), spherical=is_sphere)
        write_still(path, still, overwrite=False)
        self._tell(f"Saved {path}")

    def _toggle_recording(self) -> None:
        if recorder := self._session.recorder:
            self._session.drop(recorder)
            self._tell(f"Saved {recorder.current}")
        else:
            camera, view = self._steering.look
            target = parse_target(self._new_file(self._encoding.ending))
            self._session.add(Output(target, view, self._encoding), camera)

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except Unwrap360Error as error:
            self._tell(str(error), logging.WARNING)

    def _on_key(self, code: int) -> None:
        named = next((name for name, codes in _NAMED_KEYS.items() if code in codes), None)
        key = named or (_ESCAPE if code == 65307 else chr(code).lower() if code < 128 else "")
        if action := self._keys.get(key):
            self._attempt(action)

    def _on_mouse(self, event: int, x: int, y: int, flags: int, _: object) -> None:
        if event == cv2.EVENT_MOUSEWHEEL:
            self._undo_qt_zoom()
            self._attempt(partial(self._steering.zoom_by, _ZOOM_STEP ** wheel_notches(y, flags)))
            return
        pressed = event != cv2.EVENT_LBUTTONUP and flags & cv2.EVENT_FLAG_LBUTTON
        last, self._pointer = self._pointer, (x, y) if pressed else None
        if not (last and pressed):
            return
        height, width = self._picture.shape[:2]
        right, down = (x - last[0]) / width, (y - last[1]) / height
        if self._switches["raw"]:
            across, tall = self._frame.layout.raster.shown_size
            self._attempt(partial(self._nudge_circle, right * across, down * tall, 0))
        else:
            self._attempt(partial(self._steering.drag, right, down))

    def _update_picture(self, box: Size) -> None:
        look, raw = self._steering.look, self._switches["raw"]
        wanted = self._frame.image, look, box, raw
        if look != self._look:
            self._look, self._kind = look, self._steering.mapping.kind
        if wanted != self._pictured:
            self._pictured = wanted
            if raw:
                self._picture = self._screen.raw(self._frame, look.camera, box)
                draw_circles(self._picture, look.camera)
            else:
                self._picture = self._screen.view(self._frame, look, box)

    def _draw(self, size: Size) -> None:
        width, height = max(size[0], 16), max(size[1], STATUS_HEIGHT + 16)
        self._update_picture((width, height - STATUS_HEIGHT))
        status = self._session.status()._replace(frames=0, free_bytes=None, outputs=())
        measuring = self._measuring()
        note = self._note if time.monotonic() < self._note_until else ""
        note = note if measuring is None else f"measuring {measuring:.0%}"
        note = note or ("paused" if self._switches["paused"] else "")
        wanted = self._pictured, status, self._position(), note, self._switches["help"]
        if wanted == self._drawn:
            return
        self._drawn = wanted
        canvas = np.zeros((height, width, 3), np.uint8)
        tall, wide = self._picture.shape[:2]
        top, left = (height - STATUS_HEIGHT - tall) // 2, (width - wide) // 2
        canvas[top : top + tall, left : left + wide] = self._picture
        if self._switches["help"]:
            draw_help(canvas)
        look = f"{self._kind}, {mount_of(self._steering.look.camera)}"
        draw_status(canvas, status, self._position(), look, note)
        draw_progress(canvas, measuring or 0)
        cv2.imshow(TITLE, canvas)

    def _open(self, screen: Size) -> None:
        cv2.namedWindow(TITLE, cv2.WINDOW_NORMAL | cv2.WINDOW_FREERATIO | cv2.WINDOW_GUI_NORMAL)
        across, down = screen
        full = self._steering.mapping.size
        box = min(int(0.9 * across), max(960, full[0])), int(0.8 * down) - STATUS_HEIGHT
        width, height = fitted(full, box)
        size = width, max(height, min(box[1], 400)) + STATUS_HEIGHT  # with room for the help
        self._draw(size)
        cv2.resizeWindow(TITLE, *size)
        cv2.moveWindow(TITLE, (across - size[0]) // 2, (down - size[1]) // 3)
        self._undo_qt_zoom = zoom_resetter()
        cv2.setMouseCallback(TITLE, self._on_mouse)

    def run(
        self, screen: Size, stop: threading.Event, on_shown: Callable[[Frame], None] | None = None
    ) -> None:
        session = self._session
        self._open(screen)
        while session.capture.task.is_alive() and not (stop.is_set() or self._switches["quit"]):
            if is_closed(TITLE, recording=session.recorder is not None):
                break
            previous = self._frame
            # A paused file gives a frame only after a seek.
            if not self._switches["paused"] or (session.player and session.player.paused):
                self._frame = session.capture.next_frame(previous, 0.01) or previous
                self._steering.show(self._frame)
            if size := visible_size(TITLE):
                self._draw(size)
            if (code := cv2.waitKeyEx(10 if self._switches["paused"] else 1)) >= 0:
                self._on_key(code)
            if on_shown and self._frame is not previous:
                on_shown(self._frame)
            session.tick()
            if session.recorder and session.recording_over:  # which here means that it failed
                self._attempt(partial(session.drop, session.recorder))
        cv2.destroyAllWindows()
