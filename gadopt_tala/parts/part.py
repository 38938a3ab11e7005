"""A part of a simulation that has state: how it steps, and what it saves, is identified by and reports."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from ..numerics.differentiation.variables import NoGradient, Variable
from ..numerics.transport.advection import Arrival, Cargo
from ..physics.state import State
from .units import Units


@dataclass(frozen=True)
class Tick:
    """The nondimensional sizes of the step that is being taken, and of the one before, which is 0 at first."""

    size: float
    last_size: float
    follows_walls: bool = False
    """Whether the flow's forecast follows the boundaries' motion within the step, beyond plain extrapolation."""
    error: float = 0
    """The last step's estimated error, if errors choose the steps. A solver need not be far more accurate."""
    tolerance: float | None = None
    """A tolerance that, if it is given, even the solves that are usually rough must reach."""


@dataclass(frozen=True)
class HeatSource:
    """A term of DT/Dt. It is solved for with the rest of the energy equation, so no step is too long for it."""

    column: str
    """The name of its total in statistics.csv, without the unit."""
    warming: Callable[[Expr], Expr]
    """The term, as a linear function of the new temperature."""
    damping: fd.Function | None = None
    """The rate at which it wipes out an error, where that is positive. The step need not be short for such errors."""

    @classmethod
    def relaxation(cls, column: str, rate: fd.Function, target: fd.Function) -> HeatSource:
        """The term rate (target − T), where the rate is positive."""
        return cls(column, lambda temperature: ufl.max_value(0, rate) * (target - temperature), rate)


@dataclass(frozen=True)
class Saved:
    """What all parts have saved of one step, beside their fields."""

    numbers: dict[str, Any]
    points: dict[str, np.ndarray]
    """Arrays off the mesh. Each rank has a share of the rows, in order, which need not be the share that it saved."""
    maps: dict[str, np.ndarray]
    scheme: dict[str, object]


class Part:
    """The base class of the internal parts. `Stepper` calls each method on all parts, and on all ranks.

    A subclass overrides only what it needs. One that has a gradient reaches the fields through `read` and `write`, and
    computes with traced arithmetic.
    """

    # What it gives to the other parts

    def state_fields(self) -> dict[str, Any]:
        """The members that it adds to the `State`, for laws and forms to read."""
        return {}

    def heat_sources(self) -> list[HeatSource]:
        return []

    # How it steps

    def start(self) -> None:
        """Set up the part's state for step 0."""

    def measure_start(self) -> None:
        """Measure what step 0 reports, once all parts have started."""

    def predict(self, tick: Tick) -> None:
        """Before any part advances: remember the present, and give the others a guess at the new time."""

    def cargo(self, tick: Tick) -> list[Cargo]:
        """The fields that transport is to carry for it in this step."""
        return []

    def arrive(self, arrivals: list[Arrival]) -> None:
        """Receive the fields of `cargo` after advection, before any other part advances."""

    def advance(self, tick: Tick) -> None:
        """Go to the new time."""

    def error(self) -> float:
        """An estimate of the last step's error, as a share of its field's range. The largest sets the next step."""
        return 0.0

    def synchronise(self) -> None:
        """Update the part's fields that the flow reads, before a Stokes solve that belongs to no step."""

    # Its gradient

    def prepare_gradient(self, controls: Sequence[Variable]) -> list[Any]:
        """Prepare to repeat the run for a gradient, or raise `NoGradient`.

        Return the expressions and forms by whose `Constant`s the part can be differentiated. The `controls` include the
        variables that the parts before it are `moving`.
        """
        raise NoGradient(f"a model with {type(self).__name__}")

    def moving(self) -> list[Variable]:
        """The user's variables that its steps change."""
        return []

    def rewind(self) -> None:
        """Forget its steps, so that `start` begins a new run."""

    def refresh(self) -> None:
        """Compute anew what it derives from the model's `Constant`s only once for a whole run."""

    # What it saves

    earliest_scheme: ClassVar[dict[str, object]] = {}
    """The `scheme` of a checkpoint that names none."""

    def scheme(self) -> dict[str, object]:
        """The settings that its saved state depends on, but that may change on a resume."""
        return {}

    def saved_fields(self) -> Sequence[Variable] | Mapping[str, Variable]:
        """`Constant`s, and Lagrange functions of degree 1 or 2, by name or key. A gradient passes through these."""
        return []

    def saved_numbers(self) -> dict[str, Any]:
        """Plain data, under keys that no other part uses."""
        return {}

    def saved_points(self) -> dict[str, np.ndarray]:
        """This rank's rows of arrays that do not lie on the mesh."""
        return {}

    def restore(self, saved: Saved) -> bool:
        """Restore the rest of the state, once the fields are back. Return whether the flow must be solved again."""
        return False

    # What identifies it. Run folders keep these values: to compute one in another way, give it a new name.

    def as_at_start(self) -> contextlib.AbstractContextManager[None]:
        """Return a context in which the variables that the part changes have their values of step 0."""
        return contextlib.nullcontext()

    def identity(self) -> dict[str, Any]:
        """Plain data that must not change on a resume, by the name to report if it does."""
        return {}

    def laws(self, state: State) -> dict[str, Expr]:
        """Return the part's laws at a made-up state, as scalars whose integrals must not change on a resume."""
        return {}

    def given_values(self) -> dict[str, list[float]]:
        """Return the values that it reads but does not save, such as a boundary's `Constant`, for a resume to check."""
        return {}

    # What it reports

    def introduction(self) -> list[str]:
        """Return lines for the start of a run, which say how the part has read its input."""
        return []

    def integrands(self) -> dict[str, Expr]:
        """Scalars whose integrals over the mesh `report` needs."""
        return {}

    def report(self, integrals: dict[str, float], units: Units) -> dict[str, float]:
        """Its columns of statistics.csv. `integrals` also holds the "volume"."""
        return {}

    def compositions(self) -> dict[str, fd.Function]:
        """Degree-2 scalars for snapshots, and so for all files and pictures."""
        return {}

    def own_fields(self) -> dict[str, fd.Function]:
        """New degree-2 scalars that snapshots keep by name, and so all files and pictures."""
        return {}

    def stand_ins(self) -> dict[fd.Function, fd.Function]:
        """For each function in the viscosity that has no values at the nodes, one that `own_fields` updates."""
        return {}

    def maps(self) -> dict[str, np.ndarray]:
        """A value for each owned degree-2 column, for snapshots. They are saved too."""
        return {}

    def context(self) -> dict[str, Any]:
        """Further members of a snapshot's `Context`."""
        return {}

    def notes(self, row: dict[str, float]) -> dict[str, str]:
        """Return remarks on what was corrected or looks wrong in this step. A run prints each key's remark once."""
        return {}
