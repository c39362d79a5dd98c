"""The commands: the only code that prints or exits.

Nothing here may load OpenCV or PyAV at import, so that `--help` answers at once.
"""

import gc
import glob
import os
import sys
from collections.abc import Iterable
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from unwrap360.address import is_url
from unwrap360.errors import UsageError
from unwrap360.machine import Machine

from . import console
from .flags import ParserError
from .help import GroupedHelp, ListOfCommands

COMMANDS = "convert", "preview", "record", "serve", "events", "detect", "cameras", "model"
"""Each is a function of that name, in a module of that name."""


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        from unwrap360.remap.kernel import kernel_in_use

        console.result(f"unwrap360 {version('unwrap360')} (remap kernel: {kernel_in_use()})")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_print_version,
            is_eager=True,
            help="Show the version and the remap kernel.",
        ),
    ] = False,
) -> None:
    """Turn the round picture of a 360° camera into a landscape panorama."""


def app_with(commands: Iterable[str]) -> typer.Typer:
    """Gives the program with those commands. Typer takes a while over each of their options."""
    app = typer.Typer(
        cls=ListOfCommands,
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name in commands:
        app.command(cls=GroupedHelp)(getattr(import_module(f"{__name__}.{name}"), name))
    return app


def _arguments() -> list[str]:
    """Gives the command's arguments.

    On Windows, wildcards are left to the program. Typer would expand $ in passwords too.
    """
    arguments = sys.argv[1:]
    if sys.platform != "win32" or arguments[:1] != ["convert"]:
        return arguments
    expanded = []
    for argument in arguments:
        is_pattern = not is_url(argument) and ("*" in argument or "?" in argument)
        matches = (
            sorted(glob.glob(argument.replace("[", "[[]"), recursive=True)) if is_pattern else []
        )
        expanded += matches or [argument]
    return expanded


def run(arguments: list[str], machine: Machine) -> int:
    """Runs one command, and gives its exit status."""
    app = app_with([each for each in arguments[:1] if each in COMMANDS] or COMMANDS)
    try:
        return int(app(arguments, "unwrap360", standalone_mode=False, obj=machine) or 0)
    except ParserError as error:
        message = getattr(error, "format_message", error.__str__)()
        if arguments:
            console.error(f"{message} See unwrap360 --help.")
        else:
            console.say(message)
        return 2
    except console.StopRequestedError:
        console.say("Interrupted.")
        return 130
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except Exception as error:
        console.error(console.explained(error))
        return 2 if isinstance(error, UsageError) else 1


def main() -> NoReturn:
    """Sets the process up, runs the command, and exits."""
    # Spare BLAS threads only spin, and slow the start on a small machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")  # failures get a message of ours
    os.environ.setdefault("HF_HUB_VERBOSITY", "critical")  # likewise
    os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
    os.environ.setdefault("HF_HUB_DISABLE_XET", "1")  # whose silent spells would pass for a stall
    gc.disable()  # until the libraries have loaded: they make much, and no garbage
    console.set_up()
    console.leave(run(_arguments(), Machine()))
