"""The `serve` command."""

import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from unwrap360.errors import UsageError
from unwrap360.options.settings import Settings
from unwrap360.options.table import CAMERA, ENCODING, SERVING, SOURCE, VIEW

from . import console
from .flags import taking
from .process import allow_many_open_files, give_back_free_memory, share_one_heap, spare_shared_work

if TYPE_CHECKING:
    from unwrap360.service.plan import ServicePlan
    from unwrap360.service.service import Service

log = logging.getLogger(__name__)

_POLL = 0.1  # seconds
_TRIM_EVERY = 200  # polls


def _service_file(sources: list[str], settings: Settings) -> Path | None:
    if not any(each.lower().endswith(".toml") for each in sources):
        return None
    if len(sources) > 1 or settings.keys() - {each.field for each in SERVING.options}:
        raise UsageError("A service file takes only --web and --rtsp. Put all else into the file.")
    return Path(sources[0])


def _plan(sources: list[str], settings: Settings) -> "ServicePlan":
    from unwrap360.service.file import read_service_file
    from unwrap360.service.plan import plan_of_sources

    file = _service_file(sources, settings)
    plan = read_service_file(file) if file else plan_of_sources(sources, settings)
    return replace(plan, web=settings.get("web", plan.web), rtsp=settings.get("rtsp", plan.rtsp))


def _tell_addresses(service: "Service", cameras: Iterable[str]) -> None:
    for line in service.addresses(cameras):
        console.say_as_it_is(f"  {line}")


def _read_again(service: "Service", read_plan: Callable[[], "ServicePlan"]) -> None:
    try:
        _tell_addresses(service, service.change_to(read_plan()))
    except Exception as error:
        log.warning("%s All goes on as it was.", console.explained(error))


@taking(SERVING, SOURCE, CAMERA, VIEW, ENCODING)
def serve(
    context: typer.Context,
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE.toml | SOURCE...", help="A service file, or cameras and files."
        ),
    ],
    *,
    settings: Settings,
) -> None:
    """Run several cameras, and offer their views to recorders by RTSP, HTTP and ONVIF."""
    file, reread = _service_file(sources, settings), threading.Event()
    if file and sys.platform != "win32":
        console.set_on_signal(reread, signal.SIGHUP)
    share_one_heap()
    allow_many_open_files()
    from unwrap360.service.service import Service

    spare_shared_work()
    read_plan = partial(console.interruptibly, partial(_plan, sources, settings))
    console.stamp_messages()
    with (
        suppress(console.StopRequestedError),
        closing(Service(plan := read_plan(), context.obj, file)) as service,
    ):
        console.say_as_it_is("Each view has a stream and a still. Add /small for a detector:")
        _tell_addresses(service, plan.cameras)
        console.say_as_it_is(f"Watch at {service.page_address}")
        for polls in count(1):
            if console.stop_requested.wait(_POLL):
                break
            service.tick()
            if polls % _TRIM_EVERY == 0:
                give_back_free_memory()
            if reread.is_set():
                reread.clear()
                _read_again(service, read_plan)
