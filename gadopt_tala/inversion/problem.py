"""An objective on plain arrays."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import firedrake as fd
import numpy as np
from mpi4py import MPI

from ..errors import InputError, SolverError
from ..foundations.timing import timed
from ..numerics.differentiation.variables import variables_in
from ..run.stepper import Stepper
from .controls import Control, holder_of
from .storage import StorageBudget
from .sweep import Sweep
from .terms import Term

Values = Sequence[np.ndarray]
"""A flat array for each control."""


class Problem:
    """What an `Objective` computes, with a flat array for each control. Every method is collective."""

    def __init__(
        self,
        stepper: Stepper,
        terms: Mapping[str, Term],
        controls: Control | Sequence[Control],
        step_sizes: Sequence[float] | None,
        budget: tuple[float | None, float | None],
    ) -> None:
        self.is_listed = isinstance(controls, Sequence)
        controls = list(controls) if isinstance(controls, Sequence) else [controls]
        self.stepper, self.terms, self.controls = stepper, terms, controls
        holders, temperature = [holder_of(control) for control in controls], stepper.state.temperature
        if not holders or len(set(map(id, holders))) < len(holders):
            raise InputError("an objective needs one or more controls, each with a target of its own.")
        if any(isinstance(holder, fd.Function) and holder is not temperature for holder in holders):
            raise InputError("the only Function that can be a control is simulation.temperature.")
        if any(holder is stepper.state.time for holder in holders):
            raise InputError("the time cannot be a control.")
        self.guesses = [holder.dat.data_ro.flatten() for holder in holders]
        self.start = temperature.dat.data_ro.copy()
        """The initial temperature, or its first guess."""
        self.has_field = any(holder is temperature for holder in holders)
        self.names = [
            control.name or ("temperature" if holder is temperature else f"control_{number}")
            for number, (control, holder) in enumerate(zip(controls, holders, strict=True), 1)
        ]
        constants = [holder for holder in holders if holder is not temperature]
        with timed("start-up"):
            followed, varying = [], list(constants)
            for part in stepper.parts:
                followed += part.prepare_gradient(varying)
                varying += part.moving()
            stepper.rewind(constants)
            self.budget = StorageBudget(stepper, *budget)
            self.sweep = Sweep(stepper, constants, self.budget)
            self._measures = {name: term.bind(stepper, varying) for name, term in terms.items()}
        used = {temperature, *variables_in([*followed, *(form for term in terms.values() for form in term.forms)])}
        for name, holder in zip(self.names, holders, strict=True):
            if holder not in used:
                raise InputError(
                    f"the control {name} is not in the model, nor in the objective. Write the laws with the Constant "
                    "itself, since float() of it is a plain number that the gradient cannot follow."
                )
        self.given_sizes = None if step_sizes is None else self._checked(step_sizes)
        if step_sizes is None and math.isinf(stepper.time_left) and stepper.stepping.steps is None:
            raise InputError("an objective needs an end: give step_sizes, or set steps or an end time in TimeSettings.")
        self.parts: dict[str, float] = {}
        """The terms' values in the last run."""
        self._values: Values | None = None

    @functools.cached_property
    def sizes(self) -> list[float]:
        """The lengths of the time steps. Unless they were given, they are those that the first guess's run chooses."""
        return (
            self._checked(self.sweep.own_sizes(self.apply(self.guesses)))
            if self.given_sizes is None
            else self.given_sizes
        )

    def begin_as(self, start: np.ndarray, sizes: Sequence[float]) -> None:
        """Adopt the initial temperature and the step sizes of an earlier inversion, to resume it."""
        fields = [isinstance(control.target, fd.Function) for control in self.controls]
        self.guesses = [start if is_field else guess for is_field, guess in zip(fields, self.guesses, strict=True)]
        self.start, self.sizes = start, self._checked(sizes)

    def apply(self, values: Values) -> np.ndarray:
        """Give the `Constant`s their values, and return the initial temperature."""
        start = self.start
        for control, given in zip(self.controls, values, strict=True):
            holder = holder_of(control)
            if isinstance(holder, fd.Function):
                start = given
            else:
                holder.dat.data[...] = given.reshape(holder.dat.data_ro.shape)
        return start

    def wrapped(self, values: Values, dual: bool = False) -> Any:
        """Convert flat arrays to the `Function`s and `Constant`s that a user gets. `dual` gives a `Cofunction`."""
        results = []
        for holder, given in zip(map(holder_of, self.controls), values, strict=True):
            if isinstance(holder, fd.Constant):
                results.append(fd.Constant(given.reshape(holder.ufl_shape)))
            else:
                results.append(
                    fd.Cofunction(holder.function_space().dual()) if dual else fd.Function(holder.function_space())
                )
                results[-1].dat.data_wo[:] = given
        return results if self.is_listed else results[0]

    def value(self, values: Values) -> float:
        sizes, parts = self.sizes, dict.fromkeys(self.terms, 0.0)

        def visit(step: int) -> None:
            with timed("objective"):
                for name, part in self._costs(step).items():
                    parts[name] += part

        self._values = None
        self.sweep.forward(self.apply(values), sizes, visit)
        if not math.isfinite(value := sum(parts.values())):
            raise SolverError("the objective is NaN or infinite.")
        self._values, self.parts = values, parts
        return value

    def derivatives(self) -> list[np.ndarray]:
        """Return the derivative by each control, at the last values or else at the first guess."""
        values = self._values or self.guesses
        if self._values is None or not self.sweep.can_reverse:
            self.value(values)
        self.apply(values)
        by_start, by_constants = self.sweep.backward(lambda step: sum(self._costs(step).values()))
        is_finite = all(np.isfinite(each).all() for each in (by_start, *by_constants))
        if not self.stepper.layering.comm.allreduce(bool(is_finite), MPI.LAND):
            raise SolverError("the gradient is NaN or infinite.")
        return [by_start if isinstance(each.target, fd.Function) else by_constants.pop(0) for each in self.controls]

    def _costs(self, step: int) -> dict[str, Any]:
        return {
            name: self._measures[name](step) for name, term in self.terms.items() if term.counts(step, len(self.sizes))
        }

    def _checked(self, given: Sequence[float]) -> list[float]:
        sizes = [float(size) for size in given]
        if not all(0 < size < math.inf for size in sizes):
            raise InputError("step_sizes must be positive. Leave out the size of step 0.")
        self.stepper.rewind()
        if self.stepper.plates and sum(sizes) > self.stepper.plates.time_left * (1 + 1e-9):
            raise InputError("step_sizes go on beyond the plates' end age. Give fewer or shorter steps.")
        for term in self.terms.values():
            term.require_steps(len(sizes))
        self.budget.store(len(sizes))
        return sizes
