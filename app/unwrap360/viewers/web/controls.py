"""What the page may ask for. Every value is checked here or by the geometry."""

from typing import Any, get_args

from unwrap360.errors import UsageError
from unwrap360.footage.activity import merged
from unwrap360.geometry.camera import WITHOUT_CIRCLES, LensLaw, Mount, fov_of, masks_of, mount_of
from unwrap360.geometry.checks import check_choice, check_range
from unwrap360.geometry.view import ViewKind, kinds_for
from unwrap360.jobs.clips import check_length
from unwrap360.jobs.session import Session

from ..steering import Steering

_FAR_FUTURE = 2**34
_COLUMNS = 1000  # of a time bar
_CIRCLE_KEYS = ("x", "y", "radius", "inner_radius")


def _number(name: str, value: object, low: float, high: float) -> float:
    check_range(name, value, low, high)
    return float(value)  # type: ignore[arg-type]


def _pair(name: str, value: object, limit: float) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise UsageError(f"{name} must be a list of two numbers.")
    return _number(name, value[0], -limit, limit), _number(name, value[1], -limit, limit)


def _only_entry(request: object) -> tuple[str, Any]:
    if not isinstance(request, dict) or len(request) != 1:
        raise UsageError("Send an object with one key.")
    [(key, value)] = request.items()
    return key, value


def _set_circle(steering: Steering, value: object) -> None:
    if not isinstance(value, dict) or type(index := value.pop("index", 0)) is not int:
        raise UsageError("circle must be an object with a whole index.")
    for key in value:
        check_choice("A key of circle", key, _CIRCLE_KEYS)
    steering.set_circle(index, **value)


def steer(steering: Steering, request: object) -> None:
    """Carries out a gesture or a change of the set-up. A request is an object with one key."""
    key, value = _only_entry(request)
    if key == "drag":
        steering.drag(*_pair(key, value, 10))
    elif key == "zoom":
        steering.zoom_by(_number(key, value, 0.01, 100))
    elif key == "reset":
        steering.reset_view()
    elif key == "view":
        check_choice(key, value, get_args(ViewKind))
        steering.choose(value)
    elif key == "circle":
        _set_circle(steering, value)
    elif key == "level":
        steering.set_camera(level=_pair(key, value, 360))
    elif key == "lens" and value in _lenses(steering):
        steering.set_camera(lens=value, distortion=None)
    elif key == "mount":
        check_choice(key, value, get_args(Mount))
        steering.set_camera(mount=value)
    elif (key == "fov" and value != "auto") or (key == "mirror" and isinstance(value, bool)):
        steering.set_camera(**{key: value})
    else:
        raise UsageError("That is not a setting, or not one of its values.")


def change_masks(steering: Steering, request: object) -> None:
    """Adds or removes a mask."""
    key, value = _only_entry(request)
    if key == "remove" and type(value) is int:
        steering.remove_mask(value)
    elif key in ("raw", "view") and isinstance(value, list) and len(value) > 2:
        steering.add_mask(tuple(_pair("A corner", each, 2) for each in value), key == "view")
    else:
        raise UsageError("Send raw or view with three corners or more, or remove with a number.")


def seek(session: Session, request: object) -> None:
    """Seeks, pauses or resumes."""
    if not session.player:
        raise UsageError("Only a preview of a file or a recording folder can seek.")
    key, value = _only_entry(request)
    if key == "seek":
        session.player.seek(_number(key, value, -_FAR_FUTURE, _FAR_FUTURE))
    elif key == "paused" and isinstance(value, bool):
        session.hold(value)
    else:
        raise UsageError("Send seek with a time, or paused with true or false.")


def change_aims(session: Session, steering: Steering, request: object) -> str:
    """Gives the words for what happened."""
    if not session.player:
        raise UsageError("Aims are for a preview of a file or a recording folder.")
    if request not in ({"aim": "add"}, {"aim": "remove"}):
        raise UsageError("Send aim with add or remove.")
    steering.show(session.newest)
    return steering.add_aim() if request == {"aim": "add"} else steering.remove_aim()


def find(session: Session, steering: Steering, request: object) -> None:
    """Starts or stops a search for events."""
    if not (finder := session.finder):
        raise UsageError("Events are for a preview of a file or a recording folder.")
    if request in ({"find": "next"}, {"find": "previous"}):
        finder.go(request == {"find": "next"}, steering.turn_to)
    elif request == {"find": "all"}:
        finder.measure_all()
    elif request == {"find": "stop"}:
        finder.stop()
    else:
        raise UsageError("Send find with next, previous, all or stop.")


def marked_span(request: object) -> tuple[float, float]:
    """Reads and checks the two marks of a clip."""
    if not isinstance(request, dict) or request.keys() != {"start", "end"}:
        raise UsageError("Send a start and an end, and nothing else.")
    start, end = (_number(key, request[key], 0, _FAR_FUTURE) for key in ("start", "end"))
    check_length(start, end)
    return start, end


def describe_time(session: Session, patience: float = 0) -> dict[str, Any] | None:
    """Describes the time bar. It waits so many seconds for an event that is being looked for."""
    if not ((player := session.player) and (finder := session.finder)):
        return None
    outcome, course, (events, unmeasured) = (
        finder.outcome(patience),
        player.course(),
        finder.happenings(),
    )
    column = (course.end - course.start) / _COLUMNS
    return course._asdict() | {
        "position": player.position,
        "paused": player.paused,
        "events": merged(((each.start, each.end) for each in events), column),
        "unmeasured": merged(unmeasured, column),
        "measuring": finder.progress,
        "outcome": outcome,
    }


def _lenses(steering: Steering) -> list[str]:
    camera = steering.look.camera
    laws = [law for law in get_args(LensLaw) if law not in WITHOUT_CIRCLES]
    return laws if camera.circles else [camera.lens or "equirectangular"]


def describe(steering: Steering) -> dict[str, Any]:
    """Describes the view and the camera for the page."""
    camera = steering.look.camera
    return {
        "view": steering.kind,
        "view_size": steering.size,
        "flags": steering.flags,
        "aims": [aim[0] for aim in steering.aims],
        "views": kinds_for(camera),
        "size": camera.picture_size,
        "circles": [
            {key: getattr(circle, key) for key in (*_CIRCLE_KEYS, "stretch")}
            for circle in camera.circles
        ],
        "masks": [each.at(camera.picture_size or (1, 1)) for each in masks_of(camera)],
        "given_masks": steering.given_masks,
        "mount": mount_of(camera),
        "mounts": get_args(Mount),
        "lens": camera.lens or "equidistant",
        "lenses": _lenses(steering),
        "fov": fov_of(camera, camera.circles[0]) if camera.circles else 360,
        "mirror": camera.mirror,
        "level": camera.level,
    }
