"""The tables of a service file. Each knows its keys and its place, so a mistake can be named."""

import difflib
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from unwrap360.errors import Unwrap360Error, UsageError
from unwrap360.options.settings import Settings, Text
from unwrap360.options.table import OPTIONS, Option, option_name

_LONGEST_NAME = 100
_OTHER_WORDS = {"url": "source", "password": "password-env", "webhook": "notify", "path": "output"}


class MistakeError(UsageError):
    """A mistake in a service file, whose message names its place already."""


class Kind(NamedTuple):
    """A kind of table: how it is headed, and its keys besides those that are options."""

    heading: str
    own_keys: list[str]
    options: list[Option]

    @property
    def keys(self) -> list[str]:
        return [*self.own_keys, *(each.name for each in self.options)]


def _as_key(name: str) -> str:
    is_bare = re.fullmatch(r"[\w-]+", name, re.ASCII)
    return name if is_bare else json.dumps(name, ensure_ascii=not name.isprintable())


def view_place(camera: str, view: str) -> str:
    return f"cameras.{_as_key(camera)}.views.{_as_key(view)}"


def _in_file(message: str) -> str:
    """Spells the flags in a message as a file's keys."""
    return re.sub(r"(?<![\w-])--([a-z][a-z-]*[a-z])", lambda e: e[1].replace("-", "_"), message)


def _flat(value: object, separator: str = ",") -> str:
    if isinstance(value, list):
        return separator.join(map(_flat, value))
    return str(value).lower() if isinstance(value, bool) else str(value).strip()


def is_one_of_several(option: Option, value: list[object]) -> bool:
    """Tells a list of polygons or aims from one polygon, as its numbers or its corners."""
    corners = all(isinstance(each, list) and len(each) == 2 for each in value)
    numbers = all(isinstance(each, int | float) for each in value)
    return option.repeats and not (value and (corners or numbers))


class FileTable:
    """One table of the file, whose keys have been found to be known."""

    def __init__(
        self, values: object, place: str, kind: Kind, kinds: list[Kind], folder: Path
    ) -> None:
        """`kinds` are all those of the file, and `folder` is what its paths are relative to."""
        if not isinstance(values, dict):
            raise MistakeError(f"{place} must be a table. Write it as {kind.heading}.")
        self._place, self._kind, self._kinds, self._folder = place, kind, kinds, folder
        self._written: dict[str, str] = {}
        self._values = values
        for key in values:
            name = option_name(key)
            if name not in kind.keys:
                raise MistakeError(f"{self.place_of(key)} is not known. {self._hint(key)}")
            if (first := self._written.setdefault(name, key)) != key:
                raise MistakeError(f"{self.place_of(key)} is the same as {first}. Leave one out.")

    def place_of(self, name: str) -> str:
        return ".".join(filter(None, [self._place, _as_key(self._written.get(name, name))]))

    def _hint(self, key: str) -> str:
        name, keys = option_name(key), self._kind.keys
        home = next((each for each in self._kinds if name in each.keys), None)
        nearest = [each for each in keys if each == _OTHER_WORDS.get(name)]
        nearest = nearest or difflib.get_close_matches(name, keys, 1)
        if home and not (nearest and isinstance(self._values[key], dict)):
            return f"It belongs {home.heading.replace('[', 'under [', 1)}."
        if nearest:
            return f"Did you mean {nearest[0].replace('-', '_')}?"
        return f"Known here: {', '.join(keys).replace('-', '_')}."

    def get(self, name: str) -> object:
        return self._values[self._written[name]] if name in self._written else None

    def text(self, name: str) -> str | None:
        if (value := self.get(name)) is None:
            return None
        if isinstance(value, dict | list | bool) or not _flat(value):
            raise MistakeError(f"{self.place_of(name)} must be a text in quotes, and not empty.")
        return self._checked(name, _flat(value))

    def _checked(self, name: str, text: str) -> str:
        if "\ufffd" in text:
            raise MistakeError(f"{self.place_of(name)} is not UTF-8. Save the file as that.")
        if re.search(r"[\0-\x1f]", text):
            raise MistakeError(
                f"{self.place_of(name)} holds a tab or a line's end, which is what \\t and \\n "
                "stand for. Put a path with backslashes in 'single quotes'."
            )
        return text

    def path(self, text: str) -> Path:
        try:
            os.fsencode(text)
        except UnicodeError:
            raise MistakeError(
                f"{self._place} has a name that this locale cannot spell. Set LANG=C.UTF-8."
            ) from None
        return self._folder / os.path.expanduser(text)

    def _is_path(self, text: str) -> bool:
        """A bare word is a profile's name or a choice, unless there is such a file."""
        return bool(Path(text).suffix or Path(text).name != text or os.path.isfile(self.path(text)))

    def _option_text(self, option: Option) -> Text:
        name, value = option.name, self.get(option.name)
        if isinstance(value, dict):
            raise MistakeError(f"{self.place_of(name)} cannot be a table. Give it one value.")
        if isinstance(value, list) and is_one_of_several(option, value):
            return [self._checked(name, _flat(each)) for each in value]
        text = self._checked(name, _flat(value, "x" if "WxH" in (option.metavar or "") else ","))
        if "FILE" in (option.metavar or "") and self._is_path(text):
            return str(self.path(text))
        return [text] if option.repeats else text

    def settings(self) -> Settings:
        """Parses its options."""
        options = (OPTIONS[name] for name in self._written if name not in self._kind.own_keys)
        texts = {self._written[each.name]: self._option_text(each) for each in options}
        with self.naming():
            return Settings(texts, prefix=f"{self._place}." if self._place else "")

    @contextmanager
    def naming(self, name: str | None = None) -> Iterator[None]:
        """Gives any error within it the table's place, or that of one key."""
        try:
            yield
        except MistakeError:
            raise
        except Unwrap360Error as error:
            place, message = self.place_of(name) if name else self._place, _in_file(str(error))
            has_place = message.startswith(f"{self._place}.") or not place
            raise MistakeError(message if has_place else f"{place}: {message}") from None

    def inner(self, values: object, place: str, kind: Kind) -> "FileTable":
        return FileTable(values, place, kind, self._kinds, self._folder)

    def named_tables(self, key: str, kind: Kind) -> Mapping[str, "FileTable"]:
        """Gives the tables under a key by their names, which will be part of addresses."""
        values, place = self.get(key), self.place_of(key)
        values = {} if values is None else values
        if not (isinstance(values, dict) and all(isinstance(e, dict) for e in values.values())):
            raise MistakeError(f"{place} needs a name for each. Write it as {kind.heading}.")
        for name in values:
            self._checked(key, name)
            if not (name.isprintable() and name.strip(". ") and len(name) <= _LONGEST_NAME):
                raise MistakeError(
                    f"{place}.{_as_key(name[:_LONGEST_NAME])} cannot be part of an address. Give "
                    f"it a name of up to {_LONGEST_NAME} letters, digits or signs."
                )
        return {name: self.inner(e, f"{place}.{_as_key(name)}", kind) for name, e in values.items()}
