"""One composition, and how it is carried."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from mpi4py import MPI
from ufl.core.expr import Expr

from ...errors import InputError
from ...foundations.tape import value_of
from ...numerics.differentiation.arithmetic import clipped, with_value
from ...numerics.differentiation.variables import read, write
from ...numerics.mesh.layering import layering_of
from ...numerics.transport import sharpening
from ...numerics.transport.advection import Arrival, Cargo
from ...numerics.transport.limiter import Bounded, Range
from ...numerics.transport.redistribution import Redistribution
from ...numerics.transport.regridding import on_mesh
from ...physics.composition import Composition
from ...physics.state import State, evaluate
from .initial import region_of, within

_GLOBAL_PASSES = 4


@dataclass
class Invariants:
    """The bounds, the sharpness and the mass that a composition starts with, and keeps."""

    lowest: float
    highest: float
    is_sharp: bool
    mass: float


class CompositionField:
    """One composition. If it is sharp, it is advected as the distance from its interface. All is collective."""

    def __init__(
        self, composition: Composition, state: State, masses: Redistribution, sharpener: sharpening.Sharpening
    ) -> None:
        self.composition, self._state, self._masses, self._sharpener = composition, state, masses, sharpener
        self.function = fd.Function(state.temperature.function_space(), name=f"composition_{composition.name}")
        self._comm, self._bounds = (
            layering_of(self.function.function_space().mesh()).comm,
            (fd.Constant(0), fd.Constant(0)),
        )
        self.initialise()

    def initialise(self) -> None:
        """Take the initial values that the model gives it."""
        composition, mesh, name = self.composition, self.function.function_space().mesh(), self.function.name()
        given = evaluate(composition.initial, self._state)
        region = region_of(given)
        if region is None:
            write(self.function, read(on_mesh(given, mesh, name)))
        else:
            write(self.function, within(region, mesh, name, self._sharpener.inside))
        lowest, highest = self.extremes()
        if not np.isfinite([lowest, highest, self.mass]).all():
            raise InputError(f"the initial {name} is NaN or infinite.")
        has_two_values = self._comm.allreduce(
            bool(np.isin(self.function.dat.data_ro, (lowest, highest)).all()), MPI.LAND
        )
        is_sharp = (region is not None or has_two_values) if composition.sharp is None else composition.sharp
        if region is not None:
            lowest, highest = 0.0, 1.0
        self.keep(Invariants(lowest, highest, is_sharp and highest > lowest, self.mass))

    def keep(self, invariants: Invariants) -> None:
        self.invariants = invariants
        for bound, value in zip(self._bounds, (invariants.lowest, invariants.highest), strict=True):
            bound.assign(value)

    @property
    def bounded(self) -> Expr:
        """The field held within its bounds. Degree 2 overshoots, which a law such as 1 + 1e6 C would not survive."""
        return ufl.max_value(self._bounds[0], ufl.min_value(self.function, self._bounds[1]))

    @property
    def mass(self) -> Any:
        return self._masses.total(read(self.function))

    def extremes(self) -> Range:
        values = self.function.dat.data_ro
        return float(self._comm.allreduce(values.min(), MPI.MIN)), float(self._comm.allreduce(values.max(), MPI.MAX))

    def shares(self) -> Any:
        """Return the nodal values, scaled from 0 at the lower bound to 1 at the upper."""
        lowest, highest = self.invariants.lowest, self.invariants.highest
        return clipped((read(self.function) - lowest) / (highest - lowest or 1), 0, 1)

    def cargo(self) -> Cargo:
        if self.invariants.is_sharp:
            reach = -sharpening.REACH, sharpening.REACH
            return Cargo(sharpening.distance(self.shares()), reach, is_conserved=True, decode=sharpening.profile)
        return Cargo(self.shares(), (0, 1), is_conserved=True)

    def arrive(self, arrival: Arrival) -> None:
        field, losses, lowest, highest = arrival.field, arrival.losses, self.invariants.lowest, self.invariants.highest
        mass = self._mass_to_keep()
        if self.invariants.is_sharp:
            change = self._sharpener.change(field.values)
            losses = None if losses is None else losses - self._masses.contents(change)
            field = _at_interfaces(field.values + change)
        if losses is not None:
            field = self._with_mass(self._masses.add_locally(field, losses)[0], mass)
        write(self.function, clipped(lowest + (highest - lowest) * field.values, lowest, highest))

    def _mass_to_keep(self) -> Any:
        """Return the initial mass, so that rounding does not add up, unless a user or an open wall has changed it."""
        mass, kept = self.mass, self.invariants.mass
        self.invariants.mass = kept if abs(value_of(mass) - kept) <= 1e-12 * abs(kept) else value_of(mass)
        return with_value(mass, self.invariants.mass)

    def _with_mass(self, field: Bounded, mass: Any) -> Bounded:
        """Return the field with the mass that it still lacks added over the whole mesh."""
        lowest, highest, masses = self.invariants.lowest, self.invariants.highest, self._masses
        wanted = (mass - lowest * masses.total(np.ones_like(value_of(field.values)))) / (highest - lowest or 1)
        for _ in range(_GLOBAL_PASSES):
            missing = wanted - masses.total(field.values)
            field, placed = masses.add_globally(field, missing)
            if abs(value_of(missing - placed)) <= 1e-14 * abs(value_of(wanted)):
                break
            field = _at_interfaces(field.values)
        return field


def _at_interfaces(shares: Any) -> Bounded:
    """Return the field with bounds at ±C (1 − C), so that a correction shifts interfaces and leaves pure rock pure."""
    return Bounded(shares, shares * shares, shares * (2 - shares))
