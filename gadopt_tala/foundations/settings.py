"""Declare a setting once, with its type, range, meaning and conditions. Checks, help and docs follow from that."""

from __future__ import annotations

import dataclasses
import inspect
import json
import math
import re
import typing
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, ClassVar

import tomli_w

from ..errors import InputError

SCRIPT_KEY = "written_by_a_script"
SCRIPT_HEADING = f"# A script made this run's mesh and model, so this is no case file.\n{SCRIPT_KEY} = true\n\n"


class Default(float):
    """A default that can be told from the same number given by the user, where that would change the behaviour.

    It is not written to a case file.
    """


@dataclass(frozen=True)
class Rule:
    """A condition on other settings, under which one has an effect. `needs` and `unless` make one."""

    keys: tuple[str, ...]
    """The settings that it depends on. A key without a dot lies in the setting's own section."""
    one_of: tuple[str, ...]
    must_hold: bool
    because: str
    counts_zero: bool = False
    """Whether a key that is 0 counts as set."""

    def objection(self, values: Mapping[str, Any]) -> str:
        """Given the value of each of the `keys` by its full name, say why the setting has no effect, or nothing."""
        holding = [key for key, value in values.items() if self._holds_for(value)]
        if bool(holding) == self.must_hold:
            return ""
        key = (holding or list(values))[0]
        state = values[key] if self.one_of or values[key] == 0 else "set" if holding else "not set"
        return self.because or f"{key} is {state}"

    def _holds_for(self, value: Any) -> bool:
        return value in self.one_of if self.one_of else bool(value) or (self.counts_zero and value is not None)


def needs(*keys: str, one_of: tuple[str, ...] = (), because: str = "", counts_zero: bool = False) -> Rule:
    """A setting has an effect only if one of these keys is set, or has one of some values."""
    return Rule(keys, one_of, True, because, counts_zero)


def unless(*keys: str, one_of: tuple[str, ...] = (), because: str = "", counts_zero: bool = False) -> Rule:
    """A setting has no effect if one of these keys is set, or has one of some values."""
    return Rule(keys, one_of, False, because, counts_zero)


@dataclass(frozen=True)
class FileName:
    """Marks text that names a file or a folder, relative to the case file."""

    words: tuple[str, ...] = ()
    """Values that are keywords and not paths, such as "builtin"."""
    is_name: Callable[[str], bool] = lambda text: False
    """Whether a text that is not an existing path stands for something else."""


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
    rules: tuple[Rule, ...] = ()
    path: FileName | None = None
    adjustable: bool = False
    """Whether a script may give a `Constant`, or a UFL expression of `Constant`s, as for a control."""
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
        if self.adjustable and _is_symbolic(value):
            value = float(value)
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


def _is_symbolic(value: Any) -> bool:
    return getattr(value, "ufl_shape", None) == ()


def setting(
    default: Any,
    meaning: str,
    *rules: Rule,
    choices: tuple[str, ...] = (),
    at_least: float | None = None,
    above: float | None = None,
    at_most: float | None = None,
    below: float | None = None,
    fixed: bool = False,
    path: FileName | None = None,
    adjustable: bool = False,
) -> Any:
    """A field of a `Section`. Where the default is None, the meaning says what that stands for."""
    declaration = Declaration(meaning, choices, at_least, above, at_most, below, fixed, rules, path, adjustable)
    return dataclasses.field(default=default, metadata={"declaration": declaration})


@typing.dataclass_transform(frozen_default=True, kw_only_default=True)
class Section:
    """A group of settings, checked when it is made. A subclass is a frozen dataclass, and has a `heading`."""

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]
    _heading: ClassVar[str]
    _rules: ClassVar[tuple[Rule, ...]]
    """The rules that hold for all of the section's settings."""

    def __init_subclass__(cls, heading: str = "", rules: tuple[Rule, ...] = ()) -> None:
        cls._heading, cls._rules = heading or getattr(cls, "_heading", ""), rules
        prose = inspect.cleandoc(cls.__doc__ or "")
        dataclass(frozen=True, kw_only=True, eq=False)(cls)
        # So that `help` shows the meaning of each argument.
        meanings = (f"    {name}: {each.meaning}" for name, each in _as_declared(cls).items())
        cls.__doc__ = "\n".join([prose, "", "Args:", *meanings])

    def __eq__(self, other: object) -> bool:
        """A `Default` differs from the same number when it is given, since it does not behave the same."""
        return type(other) is type(self) and _as_compared(self) == _as_compared(other)

    def __hash__(self) -> int:
        return hash(_as_compared(self))

    def __post_init__(self) -> None:
        for name, declaration in declarations_of(self).items():
            value = getattr(self, name)
            if declaration.kind is tuple and isinstance(value, list):
                object.__setattr__(self, name, value := tuple(value))
            if not (declaration.accepts(value) or (value is None and getattr(type(self), name) is None)):
                raise InputError(f"{name_of(self)}.{name} must be {declaration.allowed}, not {value!r}.")


def _as_compared(section: Section) -> tuple[tuple[Any, bool], ...]:
    values = (getattr(section, field.name) for field in dataclasses.fields(section))
    return tuple((value, isinstance(value, Default)) for value in values)


def _as_declared(section: Section | type[Section]) -> dict[str, Declaration]:
    return {each.name: each.metadata["declaration"] for each in dataclasses.fields(section) if each.metadata}


class NamedSection(Section):
    """A section that a case may repeat with different names, under a heading such as [composition.basal]."""

    name: str

    def __post_init__(self) -> None:
        require_name(self.name, f"a [{self._heading}.NAME]")
        super().__post_init__()


def declarations_of(section: Section | type[Section]) -> dict[str, Declaration]:
    hints = typing.get_type_hints(section if isinstance(section, type) else type(section))
    return {
        name: dataclasses.replace(each, kind=_kind_of(hints[name]), rules=section._rules + each.rules)
        for name, each in _as_declared(section).items()
    }


def summary_of(section: type[Section]) -> str:
    """Return the first paragraph of its docstring, on one line. Later paragraphs are for Python alone."""
    return " ".join((section.__doc__ or "").partition("\n\n")[0].split())


def _kind_of(hint: Any) -> Any:
    return tuple if typing.get_origin(hint) is tuple else (typing.get_args(hint) or [hint])[0]


def require_name(name: object, owner: str) -> None:
    """Refuse a name that could not go into the names of columns, datasets and keys."""
    if not isinstance(name, str) or not re.fullmatch(r"[\w-]+", name):
        raise InputError(f"the name of {owner} must consist of letters, digits, _ and -, not {name!r}.")


def name_of(section: Section | type[Section]) -> str:
    """Return the section's heading in a case file."""
    if isinstance(section, NamedSection):
        return f"{section._heading}.{section.name}"
    return section._heading


def fixed_values(section: Section) -> dict[str, Any]:
    """Return the section's values that a resumed run must keep, by key."""
    names = [name for name, declaration in declarations_of(section).items() if declaration.fixed]
    values = {f"{name_of(section)}.{name}": getattr(section, name) for name in names}
    values |= {key: float(value) for key, value in values.items() if _is_symbolic(value)}
    return {key: list(value) if isinstance(value, tuple) else value for key, value in values.items()}


def as_toml(sections: Iterable[Section]) -> str:
    """A case file with every setting that has a value."""
    document: dict[str, Any] = {}
    for section in sections:
        values = {name: getattr(section, name) for name in declarations_of(section)}
        given = {name: value for name, value in values.items() if not isinstance(value, Default | None)}
        if given:
            family, _, name = name_of(section).partition(".")
            table = json.loads(json.dumps(given, default=lambda number: number.item()))  # without NumPy's types
            document.setdefault(family, {}).update({name: table} if name else table)
    return tomli_w.dumps(document)
