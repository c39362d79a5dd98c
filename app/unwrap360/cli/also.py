"""Read the text after --also, with the very options that the command has for its first output."""

import re
import shlex
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from unwrap360.address.redaction import remember_addresses
from unwrap360.errors import UsageError
from unwrap360.options.settings import Settings
from unwrap360.options.table import CAMERA, ENCODING, VIEW, Group

from .flags import ParserError, taking

if TYPE_CHECKING:
    from unwrap360.jobs.outputs import Output

Also = Annotated[
    list[str] | None,
    typer.Option(
        metavar="'OUT [OPTIONS]'",
        help="One more output, with view and encoding options of its own. May be repeated.",
    ),
]

_HINT = " It takes view and encoding options, --mask, --ignore, --deinterlace and --hwaccel."
_OF_ITS_OWN = "mask", "ignore", "deinterlace", "hwaccel"
# The output reaches up to the first option, so that it needs no quotes of its own.
_OUTPUT_AND_OPTIONS = re.compile(
    r"""\s*(?:"([^"]+)"|'([^']+)'|(.*?))((?:\s+--[a-zA-Z].*)?)\s*""", re.S
)


def _words(options: str) -> list[str]:
    lexer = shlex.shlex(options, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
    return list(lexer)


def _output(target: str, own: Settings, first: Settings) -> "Output":
    """Gives the output of one --also.

    The camera's other options may stand here only as the command has them, as when pasted.
    """
    for field in (each.field for each in CAMERA.options if each.field not in _OF_ITS_OWN):
        if field in own and own[field] != first.get(field):
            raise UsageError(f"--{field} is the same for all outputs. Give it outside --also.")
    output = own.output(target)
    return replace(
        output,
        overwrite=output.overwrite or "overwrite" in first,
        masks=own.get("mask", ()),
        ignored=own.get("ignore", ()),
        deinterlace=own.get("deinterlace", False),
        hwaccel=own.get("hwaccel"),
    )


def further_outputs(texts: list[str] | None, first: Settings, *more: Group) -> list["Output"]:
    """Reads each --also. `more` are the groups that it takes in this command alone."""
    if not texts:
        return []
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.command(add_help_option=False)(
        taking(VIEW, ENCODING, CAMERA, *more)(lambda settings: settings)
    )
    command, outputs = typer.main.get_command(app), []
    for number, text in enumerate(texts, 1):
        parts = _OUTPUT_AND_OPTIONS.fullmatch(text)
        target = parts and (parts[1] or parts[2] or parts[3])
        if not (parts and target) or target.startswith("--"):
            raise UsageError("--also begins with an output, as in --also 'door.mp4 --view ptz'.")
        remember_addresses([target])
        try:
            own = command.invoke(command.make_context("", _words(parts[4])))
            outputs.append(_output(target, own, first))
        except (ParserError, ValueError) as error:
            cause = str(getattr(error, "format_message", error.__str__)()).rstrip(".")
            hint = "" if isinstance(error, UsageError) else _HINT
            raise UsageError(f"In --also number {number}: {cause}.{hint}") from None
    return outputs
