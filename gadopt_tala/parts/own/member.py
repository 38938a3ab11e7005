"""One of a model's own parts, within a simulation."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from mpi4py import MPI

from ...errors import InputError, SolverError
from ...foundations.settings import require_name
from ...foundations.tape import value_of
from ...numerics.differentiation.variables import NoGradient, Variable, is_replaying, write
from ...numerics.mesh.layering import layering_of
from ...physics.part import Part, PartStep
from ...physics.state import State
from .attributes import Attributes
from .values import Value, is_number, symbolic

_OWNER = "_advanced_by"


class Member:
    """Calls a user's part, checks what it does, and records which of its attributes have changed. Collective."""

    def __init__(
        self, part: Part, name: str, state: State, taken: Collection[Variable], in_laws: Mapping[str, Variable]
    ) -> None:
        """`taken` are the variables that others save. `in_laws` are those that the model reads and no one saves."""
        self._part, self.name, self._state, self.in_laws = part, name, state, in_laws
        self._space, self._token = state.temperature.function_space(), object()
        self._layering = layering_of(self._space.mesh())
        self._require_unused()
        self.attributes = Attributes(part, name, self._layering, taken)
        self.first, self.moved = self.attributes.values(), set[str]()
        """Its state at step 0, and the attributes that its steps have changed since."""
        self._updates: dict[str, Value] = {}
        self._outputs: dict[str, Value] = {}

    def advance(self, step: PartStep) -> None:
        self._require_unused()
        vars(self._part)[_OWNER] = self._token
        is_plain = self._ask(step)
        if is_replaying() and not is_plain:
            raise self._no_gradient()
        for key, update in self._updates.items():
            try:
                value = update()
            except (ArithmeticError, ValueError, TypeError):  # which is how UFL fails at 1/0 or ln(−1)
                value = np.nan
            if not self._layering.comm.allreduce(bool(np.isfinite(value_of(value)).all()), MPI.LAND):
                raise SolverError(f"the new '{key}' of {self.name} is NaN or infinite.")
            write(self.attributes.variables[key], value)
        self.moved |= set(self._updates)

    def prepare_gradient(self, step: PartStep, inputs: Collection[Variable]) -> list[Any]:
        """Refuse a gradient unless the part returns the same expressions whatever its `inputs` and its state hold."""
        variables, start = list({*inputs, *self.attributes.variables.values()}), self.attributes.values()
        kept, answers = [each.dat.data_ro.copy() for each in variables], []
        try:
            for shift in (0, 1e-3, 2e-3):
                for variable, values in zip(variables, kept, strict=True):
                    variable.dat.data_wo[...] = values + (shift or 1e-9) * np.where(values, values, 1)
                answers.append(self._ask(step))
        finally:
            for variable, values in zip(variables, kept, strict=True):
                variable.dat.data_wo[...] = values
            self.attributes.assign(start)
        if not all(answers[1:]):
            raise self._no_gradient()
        if rough := [key for key, update in self._updates.items() if not update.has_gradient]:
            remedy = "A Function must be a degree-2 scalar, whose new value holds only such scalars and no derivative."
            raise NoGradient(f"the '{rough[0]}' of {self.name}", remedy)
        self.moved |= set(self._updates)
        return [update.given for update in self._updates.values()]

    def output(self) -> tuple[dict[str, Value], dict[str, Value]]:
        """Return the part's columns for statistics.csv, and its fields."""
        given, outputs = self._part.output(self._state), {}
        if not isinstance(given, Mapping):
            raise InputError(f"the `output` of {self.name} must return a dict, not {given!r}.")
        for name, each in given.items():
            require_name(name, f"an output of {self.name}")
            value = symbolic(each)
            if value is None or not (
                is_number(value) or (isinstance(value, ufl.core.expr.Expr) and not value.ufl_shape)
            ):
                raise InputError(f"the output '{name}' of {self.name} must be a number, a form or a scalar field.")
            outputs[name] = self._value(self._outputs.get(name), value, None if is_number(value) else self._space)
        if self._outputs and list(outputs) != list(self._outputs):
            raise InputError(f"the `output` of {self.name} must have the same names in every step.")
        self._outputs = outputs
        columns = {name: value for name, value in outputs.items() if is_number(value.given)}
        return columns, {name: value for name, value in outputs.items() if name not in columns}

    def _ask(self, step: PartStep) -> bool:
        """Call `advance`. Return whether it changed nothing itself, and returned what it did the last time."""
        before = self.attributes.watched(self.in_laws)
        given = self._part.advance(step)
        self.moved |= set(changed := self.attributes.changes(before, self.in_laws))
        if not isinstance(given, Mapping | None):
            raise InputError(
                f"the `advance` of {self.name} must return a dict of new values or nothing, not {given!r}."
            )
        updates = dict(self._update(target, value) for target, value in (given or {}).items())
        is_same, self._updates = list(updates.items()) == list(self._updates.items()), updates
        return is_same and not changed

    def _update(self, target: Any, given: Any) -> tuple[str, Value]:
        key = next((key for key, variable in self.attributes.variables.items() if variable is target), None)
        if key is None:
            raise InputError(
                f"{self.name} returns a new value for '{target}', which is not one of its own attributes. "
                "Each key must be a Constant, or a Lagrange Function of degree 1 or 2, that it has from the start."
            )
        value, space = symbolic(given), target.function_space() if isinstance(target, fd.Function) else None
        if space is None and (value is None or target.ufl_shape or not is_number(value)):
            raise InputError(f"the new '{key}' of {self.name} must be one number, such as a form or UFL in Constants.")
        if space is not None and getattr(value, "ufl_shape", None) != target.ufl_shape:
            raise InputError(f"the new '{key}' of {self.name} must be a UFL expression of that Function's shape.")
        return key, self._value(self._updates.get(key), value, space)

    def _value(self, last: Value | None, given: Any, space: Any) -> Value:
        return last if last is not None and last.is_of(given) else Value(given, self._layering, space)

    def _require_unused(self) -> None:
        if vars(self._part).get(_OWNER, self._token) is not self._token:
            raise InputError(
                f"another simulation has already advanced this {self.name}. Make a new part and a new model for each "
                "simulation."
            )

    def _no_gradient(self) -> NoGradient:
        remedy = "Its `advance` must change nothing itself, and return the same UFL in each step, without float()."
        return NoGradient(f"the part {self.name}", remedy)
