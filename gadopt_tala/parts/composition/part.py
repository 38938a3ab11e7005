"""The compositions, as a part of a simulation."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Sequence
from typing import Any

import firedrake as fd
from ufl.core.expr import Expr

from ...numerics.differentiation.variables import Variable, read, write
from ...numerics.mesh.layering import layering_of
from ...numerics.transport.advection import Arrival, Cargo
from ...numerics.transport.redistribution import Redistribution
from ...numerics.transport.sharpening import Sharpening
from ...physics.model import Model
from ...physics.state import State
from ..part import Part, Saved, Tick
from ..units import Units
from .field import CompositionField, Invariants

_MOSTLY_MIXED = 0.3
"""The mixed fraction from which the run warns. A layer on a boundary reaches it when thinner than two nodes."""


class Compositions(Part):
    """The model's compositions, which transport carries."""

    def __init__(self, model: Model, state: State) -> None:
        layering = layering_of(state.temperature.function_space().mesh())
        self._density, self._depth = model.at("density", state.depth), state.depth
        self._masses, self._has_moved = Redistribution(layering, self._density), False
        sharpener = Sharpening(layering, self._masses)
        self.fields = {each.name: CompositionField(each, state, self._masses, sharpener) for each in model.compositions}

    def state_fields(self) -> dict[str, Any]:
        return {"composition": {name: field.bounded for name, field in self.fields.items()}}

    def cargo(self, tick: Tick) -> list[Cargo]:
        return [field.cargo() for field in self.fields.values()]

    def arrive(self, arrivals: list[Arrival]) -> None:
        self._has_moved = True
        for field, arrival in zip(self.fields.values(), arrivals, strict=True):
            field.arrive(arrival)

    def prepare_gradient(self, controls: Sequence[fd.Constant]) -> list[Any]:
        """Each run starts from the model's initial compositions, or from the present ones if they have not moved."""
        for field in self.fields.values() if self._has_moved else ():
            field.initialise()
        self._starts = [(each, read(each.function).copy(), copy.copy(each.invariants)) for each in self.fields.values()]
        return [self._density]

    def rewind(self) -> None:
        self._has_moved = False
        for field, values, invariants in self._starts:
            write(field.function, values)
            field.keep(copy.copy(invariants))

    def refresh(self) -> None:
        self._masses.refresh()

    def saved_fields(self) -> list[Variable]:
        return [field.function for field in self.fields.values()]

    def saved_numbers(self) -> dict[str, Any]:
        return {"compositions": {name: dataclasses.asdict(field.invariants) for name, field in self.fields.items()}}

    def restore(self, saved: Saved) -> bool:
        self._has_moved = saved.numbers["step"]["number"] > 0
        for name, field in self.fields.items():
            field.keep(Invariants(**saved.numbers["compositions"][name]))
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
            shares = field.shares()
            minority = min(self._masses.total(shares), self._masses.total(1 - shares))
            row[f"{prefix}_mixed"] = self._masses.total(shares * (1 - shares)) / minority if minority else 0.0
        return row

    def compositions(self) -> dict[str, fd.Function]:
        return {name: field.function for name, field in self.fields.items()}

    def notes(self, row: dict[str, float]) -> dict[str, str]:
        return {
            field.function.name(): (
                f"much of the composition '{name}' lies in bodies that are thinner than a cell, "
                "so its mixing depends on the mesh"
            )
            for name, field in self.fields.items()
            if field.invariants.is_sharp and row[f"{field.function.name()}_mixed"] > _MOSTLY_MIXED
        }
