"""Groups of options. A command takes a group by naming it as a parameter.

A group is a dataclass whose fields are typer options. Its docstring is its heading in --help.
"""

import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Any

import typer
from typer.core import TyperCommand

from . import console

# The root of the parser's complaints, which older releases of typer took from click.
ParserError: Any = getattr(typer, "TyperException", None) or typer.BadParameter.__mro__[2]


def _groups_of(command: Callable[..., Any]) -> dict[str, Any]:
    parameters = inspect.signature(command).parameters.values()
    return {each.name: each.annotation for each in parameters if is_dataclass(each.annotation)}


class GroupedHelp(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups = _groups_of(inspect.unwrap(self.callback)).values() if self.callback else ()
        headings = {field.name: group.__doc__ for group in groups for field in fields(group)}
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            heading = headings.get(parameter.name or "", f"{parameter.param_type_name.title()}s")
            if record := parameter.get_help_record(ctx):
                sections.setdefault(heading, []).append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)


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
