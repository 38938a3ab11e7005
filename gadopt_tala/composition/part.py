"""The compositions, as a part of a simulation."""

from __future__ import annotations

import dataclasses
from typing import Any

import firedrake as fd
from ufl.core.expr import Expr

from ..matrix_free.operators import Vector
from ..mesh.layering import layering_of
from ..parts.part import Part
from ..parts.units import Units
from ..physics.model import Model
from ..physics.state import State
from ..transport.redistribution import Redistribution
from ..transport.sharpening import Sharpening
from .field import CompositionField, Invariants

_MOSTLY_MIXED = 0.3
"""A layer on a wall has this share once it is thinner than two nodes."""


class Compositions(Part):
    """Its `fields` advance as passengers of the temperature's advection, whose departure points they share."""

    def __init__(self, model: Model, state: State) -> None:
        space = state.temperature.function_space()
        layering, self._density, self._depth = layering_of(space.mesh()), model.at("density", state.depth), state.depth
        self._masses = Redistribution(layering, Vector(self._density * fd.TestFunction(space) * state.dx)())
        sharpener = Sharpening(layering, self._masses)
        self.fields = {each.name: CompositionField(each, state, self._masses, sharpener) for each in model.compositions}

    def saved_fields(self) -> list[fd.Function]:
        return [field.function for field in self.fields.values()]

    def saved_numbers(self) -> dict[str, Any]:
        return {"compositions": {name: dataclasses.asdict(field.invariants) for name, field in self.fields.items()}}

    def restore(self, numbers: dict[str, Any], scheme: dict[str, object]) -> bool:
        for name, field in self.fields.items():
            field.keep(Invariants(**numbers["compositions"][name]))
        return False

    def identity(self) -> dict[str, Any]:
        identity: dict[str, Any] = {}
        for name, field in self.fields.items():
            for key in ("buoyancy_number", "viscosity_factor", "internal_heating"):
                identity[f"model.compositions.{name}.{key}"] = float(getattr(field.composition, key))
            identity[f"model.compositions.{name}.sharp"] = field.composition.sharp
        return identity

    def integrands(self) -> dict[str, Expr]:
        moments = {f"depth of {name}": self._depth * field.function for name, field in self.fields.items()}
        return {"mass": self._density} | {name: self._density * moment for name, moment in moments.items()}

    def report(self, integrals: dict[str, float], units: Units) -> dict[str, float]:
        row = {}
        for name, field in self.fields.items():
            prefix, mass = field.function.name(), field.mass
            row[f"{prefix}_mean"] = mass / integrals["mass"]
            row[f"{prefix}_min"], row[f"{prefix}_max"] = field.extremes()
            row |= units.columns("length", {f"{prefix}_depth": integrals[f"depth of {name}"] / mass if mass else 0})
            shares = field.shares(field.function.dat.data_ro)
            minority = min(self._masses.total(shares), self._masses.total(1 - shares))
            row[f"{prefix}_mixed"] = self._masses.total(shares * (1 - shares)) / minority if minority else 0.0
        return row

    def compositions(self) -> dict[str, fd.Function]:
        return {name: field.function for name, field in self.fields.items()}

    def notes(self, row: dict[str, float]) -> dict[str, str]:
        return {
            field.function.name(): f"much of the composition '{name}' lies in bodies that are thinner than a cell, "
            "where the mesh decides how it mixes"
            for name, field in self.fields.items()
            if field.invariants.is_sharp and row[f"{field.function.name()}_mixed"] > _MOSTLY_MIXED
        }
