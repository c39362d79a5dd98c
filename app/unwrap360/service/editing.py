"""Change one camera's table in a service file, and keep all else as it was typed."""

import os
import shutil
import sys
import tomllib
from collections.abc import Callable, Iterator, Mapping, MutableMapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Table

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
    values = table.get(key, [])
    if not (isinstance(values, list) and is_one_of_several(option, values)):
        values = [values]
    values.extend(_written(option, each) for each in added)
    table[key] = values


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


def _has_header(table: object) -> bool:
    return isinstance(table, Table) and not table.is_super_table()


def _change_view(view: TomlTable, group: Group, options: Mapping[str, Any]) -> TomlTable:
    for option in group.options:
        if option.repeats or option.field not in options:
            view.pop(_key_in(view, option.name), None)
    change_options(view, group, {}, options)
    return view


def set_view(camera: TomlTable, name: str, group: Group, options: Mapping[str, Any]) -> None:
    """Gives a view these options of the group. Its others, such as its encoding, stay."""
    views = camera.get(key := _key_in(camera, "views"), {})
    if name in views:
        _change_view(views[name], group, options)
        return
    # A header in the midst of dotted keys would take in those after it.
    takes_header = _has_header(camera) and all(map(_has_header, views.values()))
    view = _change_view(tomlkit.table() if takes_header else tomlkit.inline_table(), group, options)
    if key in camera:
        views[name] = view
    else:
        views = tomlkit.table(is_super_table=True) if takes_header else tomlkit.inline_table()
        camera[key] = views.append(name, view)


def _last_body(table: Table) -> list[Any]:
    body = table.value.body
    key, last = body[-1] if body else (None, None)
    return _last_body(last) if isinstance(last, Table) and key and not key.is_dotted() else body


@contextmanager
def _trailing_comments_last(table: object) -> Iterator[None]:
    """Comments at a table's end are about the next one, so new keys go before them."""
    trailing: list[Any] = []
    body = _last_body(table) if isinstance(table, Table) else []
    while body and body[-1][0] is None:
        trailing.insert(0, body.pop())
    yield
    if isinstance(table, Table):
        _last_body(table).extend(trailing)


def edited(text: str, camera: str, change: Callable[[TomlTable], None]) -> str:
    """Gives a file's text once `change` has been at that camera's table."""
    if "\ufffd" in text:
        raise UsageError("The service file is not UTF-8, and would be damaged. Save it as that.")
    with suppress(TOMLKitError, KeyError, TypeError, ValueError):
        document: Any = tomlkit.parse(f"{text}\n")
        values, key = tomllib.loads(text), _key_in(document, "cameras")
        with _trailing_comments_last(table := document[key][camera]):
            change(table)
        change(values[key][camera])
        if tomllib.loads(result := document.as_string()) == values:  # or it means something else
            return result
    raise UsageError(
        f"The service file has been edited, and has no table for {camera} that can be added to. "
        "Check the file."
    )


def replace_file(path: Path, data: bytes) -> None:
    """Writes it whole or not at all. It may hold passwords, so its permissions stay."""
    status = path.stat()
    with whole_or_nothing(path, overwrite=True) as partial:
        shutil.copymode(path, partial)
        if sys.platform != "win32":
            with suppress(OSError):  # only root may give a file away
                os.chown(partial, status.st_uid, status.st_gid)
        partial.write_bytes(data)
