"""Read a service file into a plan. All of it is checked, and nothing is opened or made."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from unwrap360.address import Address
from unwrap360.address.redaction import remember_addresses
from unwrap360.errors import UsageError
from unwrap360.formats.text import typed_text
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.view import View, kind_of
from unwrap360.jobs.outputs import Output
from unwrap360.jobs.targets import parse_target
from unwrap360.options.table import CAMERA, ENCODING, OPTIONS, SERVING, SOURCE, STORING, VIEW
from unwrap360.options.values import Binding, binding
from unwrap360.viewers.pulled.wanted import Wanted

from .plan import (
    RAW,
    CameraPlan,
    ServicePlan,
    lasting_input,
    named_view,
    names_a_file,
    with_usual_views,
)
from .tables import FileTable, Kind, MistakeError, view_place

_LARGEST = 1 << 20  # bytes
_MOST_CAMERAS = 256
_CODING = [each for each in ENCODING.options if each.name != "overwrite"]

_TOP = Kind("at the top, before any table", ["version", "cameras"], SERVING.options)
_CAMERA = Kind(
    "[cameras.NAME]",
    ["source", "notify", "record", "views"],
    [*SOURCE.options, *CAMERA.options, OPTIONS["wait"]],
)
_VIEW = Kind("[cameras.NAME.views.NAME]", ["onvif"], [*VIEW.options, *_CODING])
_RECORD = Kind(
    "[cameras.NAME.record]",
    ["output"],
    [*STORING.options, *VIEW.options, *_CODING, OPTIONS["mask"], OPTIONS["ignore"]],
)


def bytes_of(path: Path) -> bytes:
    """Reads a service file, and refuses one that is too large."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST + 1)
    except OSError as error:
        raise UsageError(f"Cannot read {path}: {error.strerror}. Check its name.") from None
    if len(data) > _LARGEST:
        raise UsageError(f"{path} is over 1 MB, and so no service file. Check its name.")
    return data


def _document(path: Path, data: bytes) -> dict[str, Any]:
    text = typed_text(data)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause = error if isinstance(error, tomllib.TOMLDecodeError) else "a value is too large"
        raise UsageError(
            f"{path} is not valid TOML: {cause}. {_remedy(text, str(cause))}"
        ) from None


def _remedy(text: str, cause: str) -> str:
    """Says what is likely wrong in the line. That is not shown, as it may hold a password."""
    number = re.search(r"at line (\d+)", cause)
    line = text.split("\n")[int(number[1]) - 1 if number else -1]
    if re.search("[“”„‘’]", line):
        return 'Use straight "quotes".'
    if "\\" in line:
        return "Put a path with backslashes in 'single quotes'."
    if re.search(r"=\s*(?!true\b|false\b)[^\s\"'\[{]*[A-Za-z:]", line):
        return 'Put text in "quotes", and write true and false in lower case.'
    return "Correct that line."


def _check_can_show(camera: Camera, view: View | None) -> None:
    if view and camera.mount == "wall" and len(camera.circles) == 1:
        kind_of(view, camera)


def _view(table: FileTable, camera: Camera) -> Wanted:
    with table.naming():
        wanted = named_view(table.settings())
        _check_can_show(camera, wanted.view)
        return wanted


def _onvif_ports(views: Mapping[str, FileTable]) -> dict[str, Binding]:
    ports = {}
    for name, table in views.items():
        if (given := table.get("onvif")) is not None and given is not False:
            with table.naming("onvif"):
                ports[name] = binding(str(given).strip())
    return ports


def _output(table: FileTable, camera: Camera) -> Output:
    if not (text := table.text("output")):
        raise MistakeError(f"{table.place_of('output')} is missing. Name a folder to record into.")
    remember_addresses([text])
    settings, target = table.settings(), parse_target(text)
    if target.is_folder or target.file:
        is_folder = target.is_folder or not Path(text).suffix
        text = f"{table.path(text)}{'/' * is_folder}"
    if not parse_target(text).can_restart:
        raise MistakeError(f"{table.place_of('output')} must be a folder. End its name with /.")
    with table.naming():
        output = settings.output(text)
        output.encoding.check()
        _check_can_show(camera, output.view)
    return replace(output, masks=settings.get("mask", ()), ignored=settings.get("ignore", ()))


def _record_tables(table: FileTable) -> list[FileTable]:
    """There may be several, and a text alone is a folder."""
    given = table.get("record")
    values = given if isinstance(given, list) else [] if given in (None, False) else [given]
    tables = ({"output": each} if isinstance(each, str) else each for each in values)
    return [table.inner(each, table.place_of("record"), _RECORD) for each in tables]


def _source(table: FileTable) -> str:
    if not (text := table.text("source")):
        raise MistakeError(
            f"{table.place_of('source')} is missing. Give a URL, a camera or a file."
        )
    remember_addresses([text])
    is_path = names_a_file(text) or (not text.isdigit() and os.path.exists(table.path(text)))
    return str(table.path(text)) if is_path else text


def _receiver(table: FileTable) -> str | None:
    if not (text := table.text("notify")):
        return None
    remember_addresses([text])
    address = Address.parse(text)
    if address.scheme not in ("http", "https") or not address.host:
        raise MistakeError(f"{table.place_of('notify')} must be an http:// or https:// address.")
    return text


def _camera(table: FileTable) -> CameraPlan:
    source, settings = _source(table), table.settings()
    with table.naming():
        camera = settings.camera()
    with table.naming("source"):
        input = lasting_input(source, settings)
    view_tables = table.named_tables("views", _VIEW)
    if RAW in view_tables:
        raise MistakeError(
            f"{table.place_of('views')}.{RAW} is the camera's own picture. Rename it."
        )
    views = with_usual_views({name: _view(each, camera) for name, each in view_tables.items()})
    outputs = tuple(_output(each, camera) for each in _record_tables(table))
    onvif = _onvif_ports(view_tables)
    with table.naming("record"):
        return CameraPlan(input, camera, views, outputs, _receiver(table), settings, onvif)


def _check_ports_differ(cameras: Mapping[str, CameraPlan]) -> None:
    owners: dict[Binding, str] = {}
    for camera, plan in cameras.items():
        for view, port in plan.onvif.items():
            place = f"{view_place(camera, view)}.onvif"
            if port.port and owners.setdefault(port, place) != place:
                raise MistakeError(f"{place} is the same as {owners[port]}. Give each its own.")


def _plan(top: FileTable) -> ServicePlan:
    tables = top.named_tables("cameras", _CAMERA)
    if not 0 < len(tables) <= _MOST_CAMERAS:
        raise MistakeError(
            f"It has {len(tables)} cameras. Give 1 to {_MOST_CAMERAS}, each as {_CAMERA.heading}."
        )
    cameras = {name: _camera(each) for name, each in tables.items()}
    _check_ports_differ(cameras)
    return ServicePlan(cameras, **top.settings())


def read_service_file(path: Path) -> ServicePlan:
    """Reads and checks a service file."""
    return plan_in(path, bytes_of(path))


def plan_in(path: Path, data: bytes) -> ServicePlan:
    """Checks what a service file holds, or is about to."""
    document = _document(path, data)
    if str(version := document.get("version", 1)) not in ("1", "1.0"):
        raise UsageError(f"{path} has version {version}, and this release reads 1. Upgrade it.")
    kinds = [_TOP, _CAMERA, _VIEW, _RECORD]
    try:
        return _plan(FileTable(document, "", _TOP, kinds, path.absolute().parent))
    except MistakeError as error:
        raise UsageError(f"In {path}: {error}") from None
