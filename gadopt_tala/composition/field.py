"""One composition, and how it is carried."""

from __future__ import annotations

from dataclasses import dataclass

import firedrake as fd
import numpy as np
import ufl
from mpi4py import MPI
from ufl.core.expr import Expr

from ..errors import InputError
from ..mesh.layering import layering_of
from ..physics.composition import Composition
from ..physics.state import State, evaluate
from ..transport import sharpening
from ..transport.limiter import Bounded, Range
from ..transport.redistribution import Redistribution
from ..transport.regridding import on_mesh
from .initial import region_of, within

_GLOBAL_PASSES = 4


@dataclass
class Invariants:
    """What it starts with and keeps."""

    lowest: float
    highest: float
    is_sharp: bool
    mass: float


class CompositionField:
    """A `transport.advection.Passenger`. A sharp field rides as its distance from its interface. All is collective."""

    def __init__(
        self, composition: Composition, state: State, masses: Redistribution, sharpener: sharpening.Sharpening
    ) -> None:
        self.composition, self._masses, self._sharpener = composition, masses, sharpener
        mesh, name = state.temperature.function_space().mesh(), f"composition_{composition.name}"
        self._comm = layering_of(mesh).comm
        given = evaluate(composition.initial, state)
        region = region_of(given)
        self.function = on_mesh(given if region is None else 0, mesh, name)
        if region is not None:
            self.function.dat.data_wo[:] = within(region, mesh, name, sharpener.inside)
        lowest, highest = self.extremes()
        if not np.isfinite([lowest, highest, self.mass]).all():
            raise InputError(f"the initial {name} is NaN or infinite.")
        has_two_values = self._comm.allreduce(
            bool(np.isin(self.function.dat.data_ro, (lowest, highest)).all()), MPI.LAND
        )
        is_sharp = (region is not None or has_two_values) if composition.sharp is None else composition.sharp
        if region is not None:
            lowest, highest = 0.0, 1.0
        self._bounds = fd.Constant(0), fd.Constant(0)
        self.keep(Invariants(lowest, highest, is_sharp and highest > lowest, self.mass))

    def keep(self, invariants: Invariants) -> None:
        self.invariants = invariants
        for bound, value in zip(self._bounds, (invariants.lowest, invariants.highest), strict=True):
            bound.assign(value)

    @property
    def bounded(self) -> Expr:
        """Degree 2 overshoots between the nodes, which a law such as 1 + 1e6 C would not survive."""
        return ufl.max_value(self._bounds[0], ufl.min_value(self.function, self._bounds[1]))

    @property
    def mass(self) -> float:
        return self._masses.total(self.function.dat.data_ro)

    def extremes(self) -> Range:
        values = self.function.dat.data_ro
        return float(self._comm.allreduce(values.min(), MPI.MIN)), float(self._comm.allreduce(values.max(), MPI.MAX))

    def shares(self, values: np.ndarray) -> np.ndarray:
        """From 0 at its lower bound to 1 at its upper."""
        lowest, highest = self.invariants.lowest, self.invariants.highest
        return np.asarray(((values - lowest) / (highest - lowest or 1)).clip(0, 1))

    def depart(self) -> tuple[np.ndarray, Range]:
        self.invariants.mass = self._mass_to_keep()
        shares = self.shares(self.function.dat.data_ro_with_halos)
        if self.invariants.is_sharp:
            return sharpening.distance(shares), (-sharpening.REACH, sharpening.REACH)
        return shares, (0, 1)

    def decoded(self, values: np.ndarray) -> np.ndarray:
        return sharpening.profile(values) if self.invariants.is_sharp else values

    def arrive(self, field: Bounded, losses: np.ndarray | None) -> None:
        shares, lowest, highest = field.values, self.invariants.lowest, self.invariants.highest
        if self.invariants.is_sharp:
            change = self._sharpener.change(shares)
            shares += change
            losses = None if losses is None else losses - self._masses.contents(change)
            field = _at_interfaces(shares)
        if losses is not None:
            self._masses.add_locally(field, losses)
            self._put_back_the_rest(field)
        self.function.dat.data_wo[:] = (lowest + (highest - lowest) * shares).clip(lowest, highest)

    def _mass_to_keep(self) -> float:
        """That of the start, so that rounding does not add up. Unless the user or an open wall has changed it."""
        mass, kept = self.mass, self.invariants.mass
        return kept if abs(mass - kept) <= 1e-12 * abs(kept) else mass

    def _put_back_the_rest(self, field: Bounded) -> None:
        lowest, highest, masses = self.invariants.lowest, self.invariants.highest, self._masses
        wanted = (self.invariants.mass - lowest * masses.total(np.ones_like(field.values))) / (highest - lowest or 1)
        for _ in range(_GLOBAL_PASSES):
            missing = wanted - masses.total(field.values)
            if abs(missing - masses.add_globally(field, missing)) <= 1e-14 * abs(wanted):
                return
            field = _at_interfaces(field.values)


def _at_interfaces(shares: np.ndarray) -> Bounded:
    """Room in proportion to C (1 − C). Filling it shifts an interface, and leaves pure rock pure."""
    return Bounded(shares, shares**2, shares * (2 - shares))
