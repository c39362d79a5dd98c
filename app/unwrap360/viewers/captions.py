"""Text over the window's picture."""

from unwrap360.jobs.status import Status
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

STATUS_HEIGHT = 26
_LINE = 22
_WHITE, _GREY, _RED, _AMBER = (240, 240, 240), (170, 170, 170), (90, 90, 255), (60, 200, 255)

HELP = (
    ("drag, arrows", "pan and tilt"),
    ("wheel, + -", "zoom"),
    ("1 to 5", "panorama, cylinder, double, quad, ptz"),
    ("6 to 9", "sphere, planet, wide, cubemap"),
    ("p, u", "add this aim, remove the nearest"),
    ("0", "reset the view, or play its aims"),
    ("m", "next mount"),
    ("c", "raw picture with its circle"),
    ("i j k l, [ ]", "move the circle, change its radius"),
    ("n", "the other lens's circle"),
    ("b", "find the field of view by the scene's lines"),
    ("v", "level it by the scene's upright lines"),
    ("t g, , .", "level by hand: pitch, roll"),
    ("w", "save the profile"),
    ("s", "snapshot"),
    ("r", "start or stop recording"),
    ("space", "pause"),
    ("a d, z x", "back and on by 10 s, by a minute"),
    ("PgUp PgDn", "back and on by an hour; Home: to the start"),
    ("y, e", "previous and next event"),
    ("f", "full screen"),
    ("h", "this help"),
    ("q, Esc", "quit"),
)


def _write(canvas: Pixels, text: str, x: int, y: int, colour: tuple[int, int, int]) -> int:
    """Gives the place where more text can follow."""
    text = text.replace("°", " deg")  # OpenCV 4 draws only ASCII
    cv2.putText(canvas, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.5, colour, 1, cv2.LINE_AA)
    return int(x + cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, 0.5, 1)[0][0] + 18)


def draw_status(canvas: Pixels, status: Status, position: str, look: str, note: str) -> None:
    """Draws the line of figures at the bottom."""
    canvas[-STATUS_HEIGHT:] = 28
    parts = [
        (f"{status.fps:.0f} fps", _WHITE),
        (f"{status.dropped} dropped", _AMBER if status.dropped else _GREY),
        ("REC" if status.recording else "", _RED),
        ("reconnecting" if status.reconnecting else "", _AMBER),
        (position, _WHITE),
        (look, _GREY),
        (note or "h: help", _WHITE if note else _GREY),
    ]
    x = 10
    for text, colour in parts:
        if text:
            x = _write(canvas, text, x, len(canvas) - 8, colour)


def draw_progress(canvas: Pixels, done: float) -> None:
    canvas[-STATUS_HEIGHT : 3 - STATUS_HEIGHT, : round(done * canvas.shape[1])] = _AMBER


def draw_help(canvas: Pixels) -> None:
    """Draws the list of keys over the picture."""
    rows = max(1, (len(canvas) - STATUS_HEIGHT - 16) // _LINE)
    canvas[:-STATUS_HEIGHT] //= 4
    for number, (keys, action) in enumerate(HELP):
        x, y = 16 + number // rows * 480, (number % rows + 1) * _LINE + 4
        _write(canvas, keys, x, y, _AMBER)
        _write(canvas, action, x + 110, y, _WHITE)
