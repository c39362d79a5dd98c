"""Groups of options. A command takes a group by naming it as a parameter.

A group is a dataclass whose fields are typer options. Its docstring is its heading in --help.
Before the groups, the help gives the examples and the most needed options from guides.py.
"""

import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Any

import typer
from typer.core import TyperCommand

from . import console
from .guides import GUIDES

# The root of the parser's complaints, which older releases of typer took from click.
ParserError: Any = getattr(typer, "TyperException", None) or typer.BadParameter.__mro__[2]


def _groups_of(command: Callable[..., Any]) -> dict[str, Any]:
    parameters = inspect.signature(command).parameters.values()
    return {each.name: each.annotation for each in parameters if is_dataclass(each.annotation)}


class GroupedHelp(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        guide = GUIDES[self.name or ""]
        with formatter.section("Examples"):
            for purpose, command in guide.examples.items():
                formatter.write(f"  # {purpose}\n  {command}\n")  # unwrapped, to be copied
        for heading, records in self._sections(ctx, guide.most_needed).items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)

    def _sections(self, ctx: Any, most_needed: list[str]) -> dict[str, list[tuple[str, str]]]:
        groups = _groups_of(inspect.unwrap(self.callback)).values() if self.callback else ()
        headings = {field.name: group.__doc__ for group in groups for field in fields(group)}
        parameters = self.get_params(ctx)
        by_flag = {flag: each for each in parameters for flag in each.opts}
        first = [by_flag[flag] for flag in most_needed]
        sections: dict[str, list[Any]] = {"Arguments": [], "Most needed": first, "Options": []}
        for parameter in (each for each in parameters if each not in first):
            heading = headings.get(parameter.name or "", f"{parameter.param_type_name.title()}s")
            sections.setdefault(heading, []).append(parameter)
        return {
            heading: [record for each in listed if (record := each.get_help_record(ctx))]
            for heading, listed in sections.items()
        }


def with_option_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Shows typer each group's fields in place of the group, and packs them up again."""
    groups, parameters = _groups_of(command), []
    for parameter in inspect.signature(command).parameters.values():
        if parameter.name in groups:
            parameters += [
                parameter.replace(name=field.name, annotation=field.type, default=field.default)
                for field in fields(groups[parameter.name])
            ]
        else:
            parameters.append(parameter)

    @wraps(command)
    def unpacked(**given: Any) -> Any:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        try:
            return command(**given)
        except console.StopRequestedError:
            console.say("Interrupted.")
            raise typer.Exit(130) from None

    unpacked.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    unpacked.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return unpacked
