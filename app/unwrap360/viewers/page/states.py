"""Put a camera's true state into a word, and its faults into sentences that say what to do."""

from typing import Any

from unwrap360.address import is_url

from .watched import Watched

_FULL_DISK = 50_000_000  # free bytes
_AWAY = "The camera is away. Check its power and its connection. It is tried again by itself."
_DROPPING = (
    "Frames are being lost, {} so far: the machine cannot keep up. Close other viewers, or lower "
    "the camera's resolution or frame rate."
)
_HELD = "The picture holds still until the recordings have caught up. Close other viewers."


def _fault_of(output: dict[str, Any], status: dict[str, Any]) -> str | None:
    name, state = output["output"], output["state"]
    if state == "failed":
        cause = status.get("problem") or "The log has the reason. Restart unwrap360 to go on."
        return f"Nothing goes to {name}. {cause}"
    if is_url(name):
        return None if state == "sending" else f"Nothing reaches {name}. Check that server."
    if state != "waiting":
        return None
    free = status["free_bytes"] if output is status["outputs"][0] else None
    if free is not None and free < _FULL_DISK:
        return "The disk is full, so footage is being lost. Free some space on it."
    return f"Footage cannot be written to {name}, and will soon be lost. Check its disk."


def _word(watched: Watched, status: dict[str, Any], is_dropping: bool) -> str:
    states = {each["state"] for each in status["outputs"] if not is_url(each["output"])}
    if status["reconnecting"]:
        return "Connecting" if watched.is_starting else "Camera away"
    if states & {"waiting", "failed"}:
        return "Not recording"
    if is_dropping:
        return "Losing frames"
    if "recording" in states:
        return "Recording"
    if watched.job.input.is_still:
        return "Still picture"
    return "Live" if watched.job.input.is_live else "Playback"


def describe_state(watched: Watched) -> dict[str, Any]:
    """Gives a camera's name, its `state` in a word, its `faults`, and the figures of /status."""
    status = watched.status()
    is_dropping = watched.is_dropping(status["dropped"]) and bool(status["outputs"])
    if status["reconnecting"]:
        faults = [] if watched.is_starting else [status.get("problem") or _AWAY]
    else:
        faults = [*filter(None, (_fault_of(each, status) for each in status["outputs"]))]
    if is_dropping and not faults:
        faults.append(_DROPPING.format(status["dropped"]))
    if watched.holds_views():
        faults.append(_HELD)
    word = _word(watched, status, is_dropping)
    return {"name": watched.name, "state": word, "faults": faults, "status": status}
