"""The state of a user's part, which is found among its attributes."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from numbers import Real
from typing import Any

import firedrake as fd
import numpy as np

from ...errors import InputError
from ...numerics.differentiation.variables import Variable, read, write
from ...numerics.mesh.layering import Layering

Values = dict[str, Any]
"""The values of a part's state, by the attributes' names."""


class Attributes:
    """The attributes that a user's part has when the simulation is made. Every method is collective."""

    def __init__(self, owner: object, name: str, layering: Layering, others: Collection[Variable]) -> None:
        """`others` are variables that the simulation or another part saves."""
        self._owner, self._name, self._comm, self._others = owner, name, layering.comm, set(others)
        found = self._found()
        self.numbers = [key for key, value in found.items() if isinstance(value, Real)]
        self.variables = {key: value for key, value in found.items() if _can_be_saved(value, layering)}

    def values(self) -> Values:
        """A copy of the state, which is traced in a replay."""
        values = {key: read(variable) for key, variable in self.variables.items()}
        return {key: value if isinstance(value, float) else value.copy() for key, value in values.items()} | {
            key: _plain(getattr(self._owner, key)) for key in self.numbers
        }

    def assign(self, values: Values) -> None:
        for key, value in values.items():
            if key in self.variables:
                write(self.variables[key], value)
            else:
                vars(self._owner)[key] = value

    def watched(self, others: Mapping[str, Variable]) -> Values:
        """Return a plain copy of all that the part could change: its attributes, saved or not, and some `others`."""
        found = self._found() | dict(others)
        return {
            key: np.array(each.dat.data_ro if isinstance(each, fd.Constant | fd.Function) else each)
            for key, each in found.items()
        }

    def changes(self, before: Values, others: Mapping[str, Variable]) -> list[str]:
        """Return the attributes that differ from what was `watched`. Refuse a change that no checkpoint would hold."""
        now, found = self.watched(others), self._found()
        mine = {key for key in now if key not in before or not _is_same(before[key], now[key])}
        mine |= {key for key, variable in self.variables.items() if found.get(key) is not variable}
        changed = sorted(set(self._comm.allreduce(list(mine))))
        for key in changed:
            if key in self.variables and found.get(key) is not self.variables[key]:
                raise InputError(
                    f"{self._name} has replaced its '{key}', while the laws still read the old one. "
                    "Return its new value from `advance`, or assign() it."
                )
            if key not in self.variables and not (key in self.numbers and isinstance(found.get(key), Real)):
                raise InputError(
                    f"{self._name} changes {key if key in others else repr(key)}, which a checkpoint would not hold. "
                    "A part's state must be attributes that it has from the start: numbers, Constants, or Lagrange "
                    "Functions of degree 1 or 2 on the simulation's mesh."
                )
        return changed

    def _found(self) -> dict[str, Any]:
        numbers = {key: value for key, value in vars(self._owner).items() if isinstance(value, Real | np.ndarray)}
        variables = {value: key for key, value in reversed(list(_variables_in(vars(self._owner))))}
        return numbers | {key: value for value, key in reversed(variables.items()) if value not in self._others}


def _variables_in(members: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Variable]]:
    for key, value in members.items():
        if isinstance(value, fd.Constant | fd.Function):
            yield f"{prefix}{key}", value
        elif isinstance(value, dict | list | tuple):
            yield from _variables_in(value if isinstance(value, dict) else dict(enumerate(value)), f"{prefix}{key}.")


def _can_be_saved(value: Any, layering: Layering) -> bool:
    if not isinstance(value, fd.Function):
        return isinstance(value, fd.Constant)
    space = value.function_space()
    return space.mesh() is layering.mesh and bool(layering.lagrange_degree(space))


def _plain(number: Any) -> Any:
    return number.item() if isinstance(number, np.generic) else number


def _is_same(before: np.ndarray, now: np.ndarray) -> bool:
    return before.shape == now.shape and before.tobytes() == now.tobytes()
