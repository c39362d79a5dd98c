"""Answer the PTZ service, by giving orders to the view's head."""

from datetime import UTC, datetime, timedelta

from unwrap360.aiming.head import PtzHead
from unwrap360.errors import UnavailableError
from unwrap360.media import Frame

from . import presets, spaces
from .calls import Calls, SoapCall
from .profiles import PROFILES
from .soap import Content, SoapError, invalid, seconds_until, tptz, tt
from .spaces import FIELD_OF_VIEW, POSITION, TOKEN, TRANSLATION, VELOCITY, vector_in

CAPABILITIES = tptz(
    Capabilities={"MoveStatus": True, "StatusPosition": True, "GetCompatibleConfigurations": True}
)
_NODE: Content = [
    {"token": TOKEN, "FixedHomePosition": True},
    tt(
        Name="ptz",
        SupportedPTZSpaces=spaces.SPACES,
        MaximumNumberOfPresets=presets.MOST_PRESETS,
        HomeSupported=True,
    ),
]


def check_is_steerable(call: SoapCall) -> None:
    if not call.device.view.is_steerable:
        reason = 'This view cannot be steered. Give it view = "ptz" or "wide".'
        raise SoapError(reason, "ActionNotSupported", "PTZNotSupported")


def _head(call: SoapCall) -> tuple[PtzHead, Frame]:
    call.token("ProfileToken", PROFILES, "NoProfile")
    view = call.device.view
    frame = view.live.session.newest
    if not (head := view.head):
        raise UnavailableError("The camera cannot give this view. The log says why.")
    return head, frame


def _speed(call: SoapCall) -> float:
    """The axes arrive together, so the fastest counts. Some clients send 0 for "any"."""
    return max(abs(each or 0) for each in vector_in(call.body, "Speed")[:3]) or 1


def _node(call: SoapCall) -> Content:
    call.token("NodeToken", [TOKEN], "NoEntity")
    return tptz(PTZNode=_NODE)


def _configuration(call: SoapCall) -> Content:
    call.token("PTZConfigurationToken", [TOKEN])
    return tptz(PTZConfiguration=spaces.CONFIGURATION)


def _options(call: SoapCall) -> Content:
    call.token("ConfigurationToken", [TOKEN])
    timeouts = tt(Min=timedelta(), Max=spaces.LONGEST_TIMEOUT)
    return tptz(PTZConfigurationOptions=tt(Spaces=spaces.SPACES, PTZTimeout=timeouts))


def _status(call: SoapCall) -> Content:
    head, frame = _head(call)
    move = head.under_way
    turning, zooming = (move.turns, move.zooms) if move else (False, False)
    states = tt(PanTilt="MOVING" if turning else "IDLE", Zoom="MOVING" if zooming else "IDLE")
    position = spaces.described(head.limits, head.position(frame))
    return tptz(PTZStatus=tt(Position=position, MoveStatus=states, UtcTime=datetime.now(UTC)))


def _move_continuously(call: SoapCall) -> None:
    (head, frame), velocity = _head(call), vector_in(call.body, "Velocity")
    velocity.check_spaces([VELOCITY])
    if (seconds := seconds_until(call.text("Timeout") or "PT0S")) < 0:
        raise invalid("The timeout cannot be negative.", "TimeoutNotSupported")
    timeout = min(seconds or spaces.USUAL_TIMEOUT.seconds, spaces.LONGEST_TIMEOUT.seconds)
    head.drive(frame, velocity.x or 0, velocity.y or 0, velocity.zoom or 0, timeout)


def _move_relatively(call: SoapCall) -> None:
    (head, frame), by = _head(call), vector_in(call.body, "Translation")
    if by.zoom_space == POSITION:  # Frigate builds its request from a status, and may leave this in
        by = by._replace(zoom=None, zoom_space="")
    by.check_spaces([TRANSLATION, FIELD_OF_VIEW])
    limits = head.limits
    if by.space == FIELD_OF_VIEW:
        u, v = (1 + (by.x or 0)) / 2, (1 - (by.y or 0)) / 2
        head.centre_on(frame, u, v, spaces.zoom_factor(limits, by.zoom), _speed(call))
    else:
        goal = spaces.translated(limits, head.destination(frame), by)
        head.glide_to(frame, limits.stopped(goal), _speed(call))


def _move_absolutely(call: SoapCall) -> None:
    (head, frame), to = _head(call), vector_in(call.body, "Position")
    to.check_spaces([POSITION])
    goal = spaces.position_at(head.limits, to, otherwise=head.destination(frame))
    head.glide_to(frame, head.limits.stopped(goal), _speed(call))


def _stop(call: SoapCall) -> None:
    head, frame = _head(call)
    head.stop(frame, *(call.text(each) not in ("false", "0") for each in ("PanTilt", "Zoom")))


def _go_home(call: SoapCall) -> None:
    head, frame = _head(call)
    head.go_home(frame, _speed(call))


def _set_home(call: SoapCall) -> None:
    reason = "Home is the view's pan, tilt and zoom in the service file. Change it there."
    raise SoapError(reason, "Action", "CannotOverwriteHome")


def _presets(call: SoapCall) -> Content:
    limits = _head(call)[0].limits
    return [
        tptz(Preset=[{"token": token}, tt(Name=name, PTZPosition=spaces.described(limits, where))])
        for token, (name, where) in presets.all_of(call.device).items()
    ]


def _go_to_preset(call: SoapCall) -> None:
    (head, frame), known = _head(call), presets.all_of(call.device)
    token = call.token("PresetToken", known, "NoToken")
    if token == presets.token_for(call.device.view.name):
        head.go_home(frame, _speed(call))
    else:
        head.glide_to(frame, head.limits.narrowed(known[token].position), _speed(call))


async def _set_preset(call: SoapCall) -> Content:
    head, frame = _head(call)
    names = call.text("PresetToken"), call.text("PresetName")
    return tptz(PresetToken=await presets.put(call.device, *names, head.destination(frame)))


async def _remove_preset(call: SoapCall) -> None:
    _head(call)
    token = call.token("PresetToken", presets.all_of(call.device), "NoToken")
    await presets.remove(call.device, token)


CALLS: Calls = {
    "tptz:GetServiceCapabilities": lambda call: CAPABILITIES,
    "tptz:GetNodes": lambda call: tptz(PTZNode=_NODE),
    "tptz:GetNode": _node,
    "tptz:GetConfigurations": lambda call: tptz(PTZConfiguration=spaces.CONFIGURATION),
    "tptz:GetCompatibleConfigurations": lambda call: tptz(PTZConfiguration=spaces.CONFIGURATION),
    "tptz:GetConfiguration": _configuration,
    "tptz:GetConfigurationOptions": _options,
    "tptz:GetStatus": _status,
    "tptz:ContinuousMove": _move_continuously,
    "tptz:RelativeMove": _move_relatively,
    "tptz:AbsoluteMove": _move_absolutely,
    "tptz:Stop": _stop,
    "tptz:GotoHomePosition": _go_home,
    "tptz:SetHomePosition": _set_home,
    "tptz:GetPresets": _presets,
    "tptz:GotoPreset": _go_to_preset,
    "tptz:SetPreset": _set_preset,
    "tptz:RemovePreset": _remove_preset,
}
