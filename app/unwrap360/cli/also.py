"""Read the text after --also, with the very options that the command has for its first output."""

import re
import shlex
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import typer

from unwrap360.address.masking import remember_addresses
from unwrap360.errors import UsageError

from .groups import ParserError, with_option_groups

if TYPE_CHECKING:
    from unwrap360.jobs.outputs import Output

# The output reaches up to the first option, so that it needs no quotes of its own.
_OUTPUT_AND_OPTIONS = re.compile(
    r"""\s*(?:"([^"]+)"|'([^']+)'|(.*?))((?:\s+--[a-zA-Z].*)?)\s*""", re.S
)


def _words(options: str) -> list[str]:
    lexer = shlex.shlex(options, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
    return list(lexer)


def further_outputs(
    texts: list[str] | None, build: Callable[..., "Output"], overwrite: bool
) -> list["Output"]:
    """`build` takes the output's name as an argument, and option groups."""
    if not texts:
        return []
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.command(add_help_option=False)(with_option_groups(build))
    command, outputs = typer.main.get_command(app), []
    for number, text in enumerate(texts, 1):
        parts = _OUTPUT_AND_OPTIONS.fullmatch(text)
        target = parts and (parts[1] or parts[2] or parts[3])
        if not (parts and target) or target.startswith("--"):
            raise UsageError("--also begins with an output, as in --also 'door.mp4 --view ptz'.")
        remember_addresses([target])
        try:
            output = command.invoke(command.make_context("", [*_words(parts[4]), "--", target]))
        except (ParserError, UsageError, ValueError) as error:
            cause = str(getattr(error, "format_message", error.__str__)()).rstrip(".")
            hint = (
                ""
                if isinstance(error, UsageError)
                else " It takes view and encoding options, --mask, --ignore and --deinterlace."
            )
            raise UsageError(f"In --also number {number}: {cause}.{hint}") from None
        outputs.append(replace(output, overwrite=output.overwrite or overwrite))
    return outputs
