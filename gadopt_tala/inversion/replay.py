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
"""Returns what a step adds to the objective, given its number. It is called while the state is that step's."""
_MOST_DIFFERENCE = 1e-9


class Replay:
    """One reverse sweep. Every method is collective."""

    def __init__(self, stepper: Stepper, controls: Sequence[fd.Constant], tolerance: float | None) -> None:
        self._stepper, self._comm, self._tolerance = stepper, stepper.layering.comm, tolerance
        self._variables = resume.saved_variables(stepper)
        self._controls = {each: Traced(copy.copy(read(each)), self._comm) for each in controls}
        derived: dict[Variable, Any] = dict(self._controls)
        stepper.rewind(controls)  # `refresh` must see the parts' values at step 0, as it did in the run
        with replaying([], derived):
            stepper.refresh()
        self._derived = {each: x for each, x in derived.items() if is_traced(x) and each not in self._controls}
        self._shared = self._controls | {each: Traced(x.value, self._comm) for each, x in self._derived.items()}
        """The traced values that all steps read. Their adjoints add up over the whole sweep."""
        self._adjoints: dict[str, Any] = {}
        """The adjoints of the saved fields, at the step that the reverse sweep has reached."""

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
        """Raise if the replay ends otherwise than the step did.

        A part with unsaved state would give a wrong gradient.
        """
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
