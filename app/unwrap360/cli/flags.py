"""Give a command the flags of some groups of options, from the one table."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from unwrap360.options.settings import Settings
from unwrap360.options.table import Group, Option

Command = Callable[..., Any]

# The root of the parser's complaints, which older releases of typer took from click.
ParserError: Any = getattr(typer, "TyperException", None) or typer.BadParameter.__mro__[2]

SourceArgument = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE", help="A camera's number, path or name, a URL, a file, a folder, or -."
    ),
]


def output_flag(help: str) -> Any:
    return typer.Option("-o", "--output", metavar="OUT", help=help)


def _parameter(option: Option, heading: str) -> inspect.Parameter:
    flags = [f"--{option.name}" + f"/--no-{option.name}" * option.negatable]
    flags += [f"--{option.alias}"] if option.alias else []
    help = option.help + " May be repeated." * option.repeats
    declaration = typer.Option(*flags, metavar=option.metavar, help=help, rich_help_panel=heading)
    kind: Any = list[str] if option.repeats else str if option.metavar else bool
    annotation = Annotated[kind | None, declaration]
    return inspect.Parameter(
        option.field, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _is_given(option: Option, text: object) -> bool:
    return text is not None and (option.negatable or text not in (False, []))


def taking(*groups: Group) -> Callable[[Command], Command]:
    """Shows typer the groups' flags in place of a command's `settings`, and packs them up again."""

    def with_flags(command: Command) -> Command:
        @wraps(command)
        def packed(**given: Any) -> Any:
            texts = {each: given.pop(each.field) for group in groups for each in group.options}
            settings = Settings({e.name: text for e, text in texts.items() if _is_given(e, text)})
            return command(**given, settings=settings)

        own = [e for e in inspect.signature(command).parameters.values() if e.name != "settings"]
        own += [_parameter(each, group.heading) for group in groups for each in group.options]
        packed.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        packed.__annotations__ = {each.name: each.annotation for each in own}
        return packed

    return with_flags
