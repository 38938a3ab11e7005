"""Declare a setting once, with its type, range and meaning. Checks, help and docs follow from that."""

from __future__ import annotations

import dataclasses
import json
import math
import re
import typing
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, ClassVar

from ..errors import InputError


class Default(float):
    """A number that the user did not give, where giving it would mean more. It is not written to a case file."""


@dataclass(frozen=True)
class Declaration:
    """What a setting means and may be."""

    meaning: str
    choices: tuple[str, ...] = ()
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    below: float | None = None
    fixed: bool = False
    """Whether a resumed run must keep it."""
    kind: type = object

    @property
    def allowed(self) -> str:
        if self.choices:
            return "one of " + ", ".join(self.choices)
        noun = {
            int: "a whole number",
            float: "a number",
            bool: "true or false",
            str: "text",
            tuple: "a list of numbers",
        }[self.kind]
        limits = {"at least": self.at_least, "above": self.above, "at most": self.at_most, "below": self.below}
        bounds = " and ".join(f"{words} {limit:g}" for words, limit in limits.items() if limit is not None)
        return f"{noun}, {bounds}" if bounds else noun

    def accepts(self, value: Any) -> bool:
        if self.kind in (str, bool):
            return isinstance(value, self.kind) and (not self.choices or value in self.choices)
        if self.kind is tuple:
            return isinstance(value, tuple) and all(map(dataclasses.replace(self, kind=float).accepts, value))
        number: Any = Integral if self.kind is int else Real
        return (
            isinstance(value, number)
            and not isinstance(value, bool)
            and math.isfinite(value)
            and (self.at_least is None or value >= self.at_least)
            and (self.above is None or value > self.above)
            and (self.at_most is None or value <= self.at_most)
            and (self.below is None or value < self.below)
        )


def setting(
    default: Any,
    meaning: str,
    *,
    choices: tuple[str, ...] = (),
    at_least: float | None = None,
    above: float | None = None,
    at_most: float | None = None,
    below: float | None = None,
    fixed: bool = False,
) -> Any:
    """A field of a `Section`. Where the default is None, the meaning says what that stands for."""
    declaration = Declaration(meaning, choices, at_least, above, at_most, below, fixed)
    return dataclasses.field(default=default, metadata={"declaration": declaration})


@dataclass(frozen=True, kw_only=True)
class Section:
    """A group of settings, checked when it is made."""

    _section: ClassVar[str]

    def __post_init__(self) -> None:
        for name, declaration in declarations_of(self).items():
            value = getattr(self, name)
            if declaration.kind is tuple and isinstance(value, list):
                object.__setattr__(self, name, value := tuple(value))
            if not (declaration.accepts(value) or (value is None and getattr(type(self), name) is None)):
                raise InputError(f"{name_of(self)}.{name} must be {declaration.allowed}, not {value!r}.")


@dataclass(frozen=True, kw_only=True)
class NamedSection(Section):
    """One of any number, under a heading such as [composition.basal]."""

    name: str

    def __post_init__(self) -> None:
        require_name(self.name, f"a [{self._section}.NAME]")
        super().__post_init__()


def declarations_of(section: Section | type[Section]) -> dict[str, Declaration]:
    hints = typing.get_type_hints(section if isinstance(section, type) else type(section))
    return {
        field.name: dataclasses.replace(field.metadata["declaration"], kind=_kind_of(hints[field.name]))
        for field in dataclasses.fields(section)
        if "declaration" in field.metadata
    }


def _kind_of(hint: Any) -> Any:
    return tuple if typing.get_origin(hint) is tuple else (typing.get_args(hint) or [hint])[0]


def require_name(name: object, owner: str) -> None:
    """A name that a user chooses goes into columns, datasets and keys."""
    if not isinstance(name, str) or not re.fullmatch(r"[\w-]+", name):
        raise InputError(f"the name of {owner} must consist of letters, digits, _ and -, not {name!r}.")


def name_of(section: Section | type[Section]) -> str:
    """Its heading in a case file."""
    if isinstance(section, NamedSection):
        return f"{section._section}.{section.name}"
    return section._section


def fixed_values(section: Section) -> dict[str, Any]:
    """What a resumed run must keep of it, by key."""
    names = [name for name, declaration in declarations_of(section).items() if declaration.fixed]
    values = {f"{name_of(section)}.{name}": getattr(section, name) for name in names}
    return {key: list(value) if isinstance(value, tuple) else value for key, value in values.items()}


def as_toml(sections: Iterable[Section]) -> str:
    """A case file with every setting that has a value."""
    blocks = []
    for section in sections:
        values = {name: getattr(section, name) for name in declarations_of(section)}
        given = {name: value for name, value in values.items() if not isinstance(value, Default | None)}
        lines = [f"{name} = {_toml_value(value)}\n" for name, value in given.items()]
        if lines:
            heading = ".".join(part if part.isascii() else f'"{part}"' for part in name_of(section).split("."))
            blocks.append(f"[{heading}]\n" + "".join(lines))
    return "\n".join(blocks)


def _toml_value(value: Any) -> str:
    """JSON's is TOML's, but for the character DEL, which only TOML needs escaped."""
    return json.dumps(value, ensure_ascii=False, default=lambda number: number.item()).replace("\x7f", "\\u007f")
