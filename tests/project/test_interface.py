"""What is released has to keep working, so a change to the public names must be a decision."""

import argparse
import dataclasses
import importlib
import inspect

from launching import ROOT

import gadopt_tala as tala
from gadopt_tala import cli
from gadopt_tala.case.read import declarations
from gadopt_tala.earth.minerals.table import MineralTable
from gadopt_tala.earth.observations.tomography import Tomography
from gadopt_tala.earth.profiles.reader import RadialProfile
from gadopt_tala.foundations.krylov import Preconditioner
from gadopt_tala.parts.flow.solver import StokesReport
from gadopt_tala.physics.part import PartStep
from gadopt_tala.physics.si import Rock
from gadopt_tala.results.comparisons.fits import Comparison
from gadopt_tala.results.history.run import RunHistory
from gadopt_tala.run.stepper import Step

LISTED = ROOT / "tests/data/interface.txt"
ONLY_RETURNED = (
    tala.Snapshot,
    PartStep,
    Rock,
    Step,
    StokesReport,
    RadialProfile,
    MineralTable,
    Tomography,
    Comparison,
    RunHistory,
)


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
    things = {name: getattr(tala, name) for name in tala.__all__} | {kind.__name__: kind for kind in ONLY_RETURNED}
    names = [line for item in things.items() for line in lines(*item)]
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
    page = (ROOT / "docs/python.md").read_text()
    assert [name for name in tala.__all__ if f"`{name}" not in page] == []


def test_every_public_name_loads():
    assert all(getattr(tala, name) is not None for name in tala.__all__)
