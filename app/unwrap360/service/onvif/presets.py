"""A device's presets: the camera's named views, and those that clients have set.

A token is the preset's name wherever it can be, since Home Assistant's users have to type it.
"""

import asyncio
from itertools import chain, count

from unwrap360.geometry.limits import Position

from .device import OnvifDevice
from .memory import Preset, short_hash
from .soap import SoapError, invalid

MOST_PRESETS = 100  # of the clients' own
_LONGEST_NAME = 64  # characters, as ONVIF has it


def token_for(view_name: str) -> str:
    is_usable = view_name == view_name.strip() and len(view_name) <= _LONGEST_NAME
    return view_name if is_usable else short_hash(view_name)


def _of_views(device: OnvifDevice) -> dict[str, Preset]:
    named = device.view.named_positions().items()
    return {token_for(name): Preset(name[:_LONGEST_NAME], position) for name, position in named}


def all_of(device: OnvifDevice) -> dict[str, Preset]:
    """Gives them by their tokens. A view hides a client's preset that has its token."""
    views = _of_views(device)
    return views | {k: each for k, each in device.memory.presets.items() if k not in views}


def _check_is_a_clients(device: OnvifDevice, token: str) -> None:
    if token in _of_views(device):
        raise invalid("That preset is a view of the service. Change it in the service's file.")


async def put(device: OnvifDevice, token: str, name: str, position: Position) -> str:
    """Adds a preset, or moves the one of that token or name. Gives its token."""
    if not all(each.isprintable() and len(each) <= _LONGEST_NAME for each in (token, name)):
        raise invalid(f"Give up to {_LONGEST_NAME} letters, digits or signs.", "InvalidPresetName")
    async with device.changing_presets:
        known = all_of(device)
        namesake = next((key for key, each in known.items() if each.name == name), None)
        if token and namesake not in (None, token):
            raise invalid("Another preset has that name.", "PresetExist")
        candidates = chain([name], map(str, count(1)))
        token = token or namesake or next(e for e in candidates if e and e not in known)
        _check_is_a_clients(device, token)
        name = name or (known[token].name if token in known else token)
        if len(kept := device.memory.presets | {token: Preset(name, position)}) > MOST_PRESETS:
            reason = f"There are {MOST_PRESETS} presets, which is the most. Remove one."
            raise SoapError(reason, "Action", "TooManyPresets")
        await asyncio.to_thread(device.memory.keep, kept)
        return token


async def remove(device: OnvifDevice, token: str) -> None:
    _check_is_a_clients(device, token)
    async with device.changing_presets:
        kept = {key: each for key, each in device.memory.presets.items() if key != token}
        await asyncio.to_thread(device.memory.keep, kept)
