"""The adjoint of a run's steps, by replaying each on traced values, from the last to step 0."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import Any

import firedrake as fd
import numpy as np

from ..foundations.tape import Traced, backward, is_traced, value_of
from ..foundations.timing import timed
from ..numerics.differentiation.variables import Variable, read, replaying, write
from ..run import resume
from ..run.stepper import Stepper
from .states import Record, StoredState, restore

Cost = Callable[[int], Any]
"""What a step adds to the objective, given its number, while the state is that step's."""
_MOST_DIFFERENCE = 1e-9


class Replay:
    """One reverse sweep. Every method is collective."""

    def __init__(self, stepper: Stepper, controls: Sequence[fd.Constant], tolerance: float | None) -> None:
        self._stepper, self._comm, self._tolerance = stepper, stepper.layering.comm, tolerance
        self._variables = resume.saved_variables(stepper)
        self._controls = {each: Traced(copy.copy(read(each)), self._comm) for each in controls}
        derived: dict[Variable, Any] = dict(self._controls)
        stepper.rewind(controls)  # what is derived once was derived from the parts' first values
        with replaying([], derived):
            stepper.refresh()
        self._derived = {each: x for each, x in derived.items() if is_traced(x) and each not in self._controls}
        self._shared = self._controls | {each: Traced(x.value, self._comm) for each, x in self._derived.items()}
        """What all steps read. It gathers its adjoint over the whole sweep."""
        self._adjoints: dict[str, Any] = {}
        """Of the saved fields, at the step that the sweep has come back to."""

    def reverse(self, record: Record, cost: Cost) -> None:
        starts = {name: Traced(values, self._comm) for name, values in record.before.values.items()}
        self._replay(record, cost, lambda: restore(self._stepper, StoredState(starts, record.before.rest)))
        self._adjoints = {name: start.adjoint for name, start in starts.items()}

    def finish(self, record: Record, temperature: np.ndarray, cost: Cost) -> tuple[np.ndarray, list[np.ndarray]]:
        """Reverse step 0. Return the derivatives by the temperature that it was given, and by each control."""
        start = Traced(temperature, self._comm)

        def begin() -> None:
            self._stepper.rewind(list(self._controls))
            write(self._stepper.state.temperature, start)

        self._replay(record, cost, begin)
        backward([(x, self._shared[each].adjoint) for each, x in self._derived.items()])
        by_start, *by_controls = (
            np.zeros(np.size(x.value)) if x.adjoint is None else np.ravel(x.adjoint)
            for x in (start, *self._controls.values())
        )
        return by_start, by_controls

    def _replay(self, record: Record, cost: Cost, begin: Callable[[], None]) -> None:
        step = record.after.rest.numbers["step"]
        with timed("adjoint"):
            with replaying(record.log, dict(self._shared)):
                begin()
                self._stepper.take(step["size"], step["number"], self._tolerance)
                ends = {name: read(variable) for name, variable in self._variables.items()}
                added = cost(step["number"])
            self._require_same(ends, record.after)
            seeds = [(ends[name], adjoint) for name, adjoint in self._adjoints.items()]
            del ends
            backward([*seeds, (added, 1.0)])

    def _require_same(self, ends: dict[str, Any], stored: StoredState) -> None:
        """A part that keeps a state which it does not save would give a wrong gradient."""
        pairs = {name: (value_of(ends[name]), values) for name, values in stored.values.items()}
        differing = [
            name
            for name, (ours, theirs) in pairs.items()
            if not np.array_equal(ours, theirs) and not np.allclose(ours, theirs, _MOST_DIFFERENCE, _MOST_DIFFERENCE)
        ]
        if differing := self._comm.allreduce(differing):
            raise RuntimeError(
                f"the replay of a time step for the gradient ends with another '{differing[0]}' than the step itself "
                "did. Some state is not among the saved fields, so the gradient would be wrong."
            )
