"""Change one camera's table in a service file, and keep all else as it was typed."""

import os
import shutil
import sys
from collections.abc import Callable, Mapping, MutableMapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable

from unwrap360.errors import UsageError
from unwrap360.options.table import Group, Option, option_name
from unwrap360.paths.atomic import whole_or_nothing

from .tables import is_one_of_several

TomlTable = MutableMapping[str, Any]


def _key_in(table: Mapping[str, Any], name: str) -> str:
    """Gives the key as the file spells it, or as a new one is spelled."""
    return next((key for key in table if option_name(key) == name), name.replace("-", "_"))


def _written(option: Option, value: Any) -> Any:
    if isinstance(value, bool | int):
        return value
    if isinstance(value, float):
        return int(value) if value.is_integer() else round(value, 2)
    return option.write(value)


def _extend(table: TomlTable, option: Option, added: list[Any]) -> None:
    key = _key_in(table, option.name)
    old = table.get(key, [])
    if not (isinstance(old, list) and is_one_of_several(option, old)):
        table[key] = [old]
    table.setdefault(key, old)
    table[key].extend(_written(option, each) for each in added)


def change_options(
    table: TomlTable, group: Group, old: Mapping[str, Any], new: Mapping[str, Any]
) -> None:
    """Writes the values that differ, by their fields. One that repeats may only have grown."""
    for option in group.options:
        before, value = old.get(option.field), new.get(option.field)
        if option.repeats:
            if added := [*(value or ())][len(before or ()) :]:
                _extend(table, option, added)
        elif value is None and before is not None:
            table.pop(_key_in(table, option.name), None)
        elif value != before:
            table[_key_in(table, option.name)] = _written(option, value)


def set_view(camera: TomlTable, name: str, group: Group, options: Mapping[str, Any]) -> None:
    """Gives a view these options of the group. Its others, such as its encoding, stay."""
    key, is_inline = _key_in(camera, "views"), isinstance(camera, InlineTable)
    if key not in camera:
        camera[key] = tomlkit.inline_table() if is_inline else tomlkit.table(is_super_table=True)
    views = camera[key]
    if name not in views:
        views[name] = tomlkit.inline_table() if isinstance(views, InlineTable) else tomlkit.table()
    view = views[name]
    for option in group.options:
        if option.repeats or option.field not in options:
            view.pop(_key_in(view, option.name), None)
    change_options(view, group, {}, options)


def edited(text: str, camera: str, change: Callable[[TomlTable], None]) -> str:
    """Gives a file's text once `change` has been at that camera's table."""
    if "\ufffd" in text:
        raise UsageError("The service file is not UTF-8, and would be damaged. Save it as that.")
    try:
        document = tomlkit.parse(f"{text}\n")
        cameras: Any = document[_key_in(document, "cameras")]
        change(cameras[camera])
    except (TOMLKitError, KeyError, TypeError, ValueError):
        raise UsageError(
            f"The service file has been changed, and {camera}'s table cannot be found or added to. "
            "Check the file."
        ) from None
    return document.as_string()


def replace_file(path: Path, data: bytes) -> None:
    """Writes it whole or not at all. It may hold passwords, so its permissions stay."""
    status = path.stat()
    with whole_or_nothing(path, overwrite=True) as partial:
        shutil.copymode(path, partial)
        if sys.platform != "win32":
            with suppress(OSError):  # only root may give a file away
                os.chown(partial, status.st_uid, status.st_gid)
        partial.write_bytes(data)
