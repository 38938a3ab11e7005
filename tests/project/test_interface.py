"""What is released has to keep working, so a change to the public names must be a decision."""

import argparse
import dataclasses
import importlib
import inspect
import re
import runpy

from launching import ROOT

import gadopt_tala as tala
from gadopt_tala import cli
from gadopt_tala.case.read import declarations
from gadopt_tala.foundations.krylov import Preconditioner

LISTED = ROOT / "tests/data/interface.txt"
WRITER = runpy.run_path(str(ROOT / "tools/write_python_page.py"))
THINGS, ONLY_RETURNED = WRITER["THINGS"], WRITER["RETURNED"]


def call(name, function):
    words, is_keyword_only = [], False
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not is_keyword_only:
            words.append("*")
            is_keyword_only = True
        words.append(parameter.name + "=" * (parameter.default is not parameter.empty))
    return f"{name}({', '.join(word for word in words if word != 'self')})"


def lines(name, thing):
    if inspect.ismodule(thing):
        return [call(f"{name}.{member}", getattr(thing, member)) for member in thing.__all__]
    if not inspect.isclass(thing):
        return [call(name, thing)]
    if issubclass(thing, Preconditioner | Exception):
        return [name]
    fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    found = (
        [f"{name}.{field}" for field in fields if field[0] != "_"] if thing in ONLY_RETURNED else [call(name, thing)]
    )
    for member, value in inspect.getmembers(thing):
        if member[0] != "_" and member not in fields:
            found.append(call(f"{name}.{member}", value) if callable(value) else f"{name}.{member}")
    return found


def commands():
    (parsers,) = (action.choices for action in cli._parser()._actions if action.nargs == argparse.PARSER)
    return [
        f"command {name} {action.option_strings[-1] if action.option_strings else action.metavar}"
        for name, parser in parsers.items()
        for action in parser._actions
    ]


def interface():
    names = [line for item in THINGS.items() for line in lines(*item)]
    return [*names, *(f"key {key}" for key in declarations()), *commands()]


def test_the_public_interface_is_the_one_that_is_listed():
    """Add a new name to the list. A line that was released may only gain optional arguments."""
    assert sorted(interface()) == sorted(LISTED.read_text().splitlines())


def test_the_module_paths_that_scripts_name():
    kept = {"errors": "InputError", "simulation": "Simulation"}
    assert all(
        getattr(importlib.import_module(f"gadopt_tala.{path}"), kept[path]) is getattr(tala, kept[path])
        for path in kept
    )
    assert importlib.import_module("gadopt_tala.physics.forms") is tala.forms
    assert callable(importlib.import_module("gadopt_tala.cli").main)


def test_the_manual_names_all_of_it():
    headings = re.findall(r"(?m)^### `(\w+)`$", (ROOT / "docs/python.md").read_text())
    assert sorted(headings) == sorted(THINGS)


def test_the_python_page_is_up_to_date():
    assert (ROOT / "docs/python.md").read_text() == WRITER["page"](), "run: python tools/write_python_page.py"


def listed_in(docstring, title):
    """The names before the colons of a list such as "Args:"."""
    block = docstring.partition(f"\n{title}:\n")[2].partition("\n\n")[0]
    return {name for names in re.findall(r"(?m)^    ([\w, ]+?\w|\w): \S", block) for name in names.split(", ")}


def test_each_public_name_has_a_docstring_that_names_its_arguments():
    """An argument counts if it is listed under "Args:", or stands in backticks. A field is an attribute."""
    found = [line for item in THINGS.items() for line in lines(*item)]
    found += [call(f"{name}.__call__", kind.__call__) for name, kind in THINGS.items() if "__call__" in vars(kind)]
    faults = []
    for line in found:
        (name, *member), arguments = line.partition("(")[0].split("."), set(re.findall(r"\w+", line.partition("(")[2]))
        owner = THINGS[name]
        if member and member[0] in getattr(owner, "__dataclass_fields__", ()):
            faults += [(line, "no entry")] * (member[0] not in listed_in(inspect.cleandoc(owner.__doc__), "Attributes"))
            continue
        docstring = inspect.cleandoc((getattr(owner, *member) if member else owner).__doc__ or "")
        if not docstring or docstring.startswith(f"{name}("):  # which is what a dataclass without one gets
            faults.append((line, "no docstring"))
        listed = listed_in(docstring, "Args")
        faults += [(line, f"lacks {each}") for each in arguments - listed if f"`{each}`" not in docstring]
        faults += [(line, f"has no argument {each}") for each in listed - arguments]
    assert faults == []


def test_every_public_name_loads():
    assert all(getattr(tala, name) is not None for name in tala.__all__)
