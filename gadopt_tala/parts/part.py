"""A part of a simulation that has state: how it steps, and what it saves, is identified by and reports."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import firedrake as fd
from ufl.core.expr import Expr

from ..physics.state import State
from .units import Units


@dataclass(frozen=True)
class Tick:
    """The nondimensional sizes of the step that is being taken, and of the one before, which is 0 at first."""

    size: float
    last_size: float
    follows_walls: bool = False
    """Whether the forecast of the flow is to heed how the walls move within the step, and not only extrapolate."""
    error: float = 0
    """That of the step before, if errors choose the steps. A solver need not be far more accurate."""


class Part:
    """A subclass overrides what it has. `run.stepper.Stepper` makes each call on all parts, and on all ranks."""

    # How it steps

    def start(self) -> None:
        """Take its state for step 0."""

    def rewind(self) -> None:
        """Forget its steps, so that `start` begins a new run. Only a part that has an adjoint is asked to."""

    def measure_start(self) -> None:
        """Measure what step 0 reports, once all parts have started."""

    def predict(self, tick: Tick) -> None:
        """Before any part advances: remember the present, and give the others a guess at the new time."""

    def advance(self, tick: Tick) -> None:
        """Go to the new time."""

    def error(self) -> float:
        """An estimate of the last step's error, as a share of its field's range. The largest sets the next step."""
        return 0.0

    # What it saves

    earliest_scheme: ClassVar[dict[str, object]] = {}
    """The `scheme` of a checkpoint that names none."""

    def scheme(self) -> dict[str, object]:
        """The settings that its saved state depends on, but that may change on a resume."""
        return {}

    def saved_fields(self) -> list[fd.Function]:
        """Lagrange functions of degree 1 or 2, which are saved and restored by their names."""
        return []

    def saved_numbers(self) -> dict[str, Any]:
        """Plain data, under keys that no other part uses."""
        return {}

    def restore(self, numbers: dict[str, Any], scheme: dict[str, object]) -> bool:
        """Take back its numbers, once the fields are back. Return whether the saved flow no longer holds."""
        return False

    # What identifies it. Run folders keep these values: to compute one in another way, give it a new name.

    def identity(self) -> dict[str, Any]:
        """Plain data that must not change on a resume, by the name to report if it does."""
        return {}

    def laws(self, state: State) -> dict[str, Expr]:
        """The same for its laws, as scalars at a made-up state."""
        return {}

    def given_values(self) -> dict[str, list[float]]:
        """The same for the present values of what it reads but does not save, such as a wall's `Constant`."""
        return {}

    # What it reports

    def introduction(self) -> list[str]:
        """Lines for the start of a run, on what it took its input to be."""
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

    def notes(self, row: dict[str, float]) -> dict[str, str]:
        """What was patched up or looks wrong in this step. A run mentions each key once."""
        return {}
