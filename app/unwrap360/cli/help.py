"""Lay out --help: the examples and the most needed options from guides.py, and then the groups."""

import os
from pathlib import Path
from typing import Any

from typer.core import TyperCommand, TyperGroup

from unwrap360.address import is_url
from unwrap360.errors import UsageError

from .guides import FIRST_EXAMPLES, GUIDES


def _write_examples(formatter: Any, examples: dict[str, str]) -> None:
    with formatter.section("Examples"):
        for purpose, command in examples.items():
            formatter.write(f"  # {purpose}\n  {command}\n")  # unwrapped, to be copied


class ListOfCommands(TyperGroup):
    """The program's own help, and its answer to a source where a command belongs."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write_examples(formatter, FIRST_EXAMPLES)
        with formatter.section("Commands"):
            formatter.write_dl([(name, each.help or "") for name, each in self.commands.items()])
        with formatter.section("Options"):
            formatter.write_dl([each.get_help_record(ctx) for each in self.get_params(ctx)])

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        word = args[0]
        is_camera = is_url(word) or word.isdigit()
        if word not in self.commands and (is_camera or os.path.exists(word) or Path(word).suffix):
            commands = "preview or record" if is_camera else "convert or preview"
            raise UsageError(
                f"{word} needs a command before it, such as {commands}: "
                f"unwrap360 {commands.split()[0]} {word}"
            )
        return super().resolve_command(ctx, args)


class GroupedHelp(TyperCommand):
    """A command's help: examples, the most needed options, and then the groups."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        guide = GUIDES[self.name or ""]
        _write_examples(formatter, guide.examples)
        for heading, records in self._sections(ctx, guide.most_needed).items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)

    def _sections(self, ctx: Any, most_needed: list[str]) -> dict[str, list[tuple[str, str]]]:
        parameters = self.get_params(ctx)
        by_flag = {flag: each for each in parameters for flag in each.opts}
        first = [by_flag[flag] for flag in most_needed]
        sections: dict[str, list[Any]] = {"Arguments": [], "Most needed": first, "Options": []}
        for parameter in (each for each in parameters if each not in first):
            group = getattr(parameter, "rich_help_panel", None)
            heading = group or f"{parameter.param_type_name.title()}s"
            sections.setdefault(heading, []).append(parameter)
        return {
            heading: [record for each in listed if (record := each.get_help_record(ctx))]
            for heading, listed in sections.items()
        }
