"""How a time step reaches its `Function`s and `Constant`s, so that the same code can be replayed on traced values.

In a run, `read` and `write` are plain access to the data, and `logged` just calls its argument. In a replay, each
variable remembers the traced value that was last written to it, and `logged` returns what the run computed.
"""

from __future__ import annotations

import contextlib
import copy
import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import firedrake as fd
import ufl
from tsfc.ufl_utils import extract_firedrake_constants
from ufl.algorithms import extract_coefficients
from ufl.core.expr import Expr

from ...errors import InputError
from ...foundations.tape import is_traced, value_of

Variable: TypeAlias = fd.Function | fd.Constant
Result = TypeVar("Result")


class NoGradient(InputError):
    def __init__(self, feature: str, remedy: str = "") -> None:
        super().__init__(f"there is no gradient for {feature}. {remedy}".strip())


@dataclass
class _Mode:
    log: list[Any] | None = None
    """Where a run that will be replayed keeps its costly results."""
    replayed: Iterator[Any] | None = None
    values: dict[Variable, Any] = dataclasses.field(default_factory=dict)


_modes = [_Mode()]


@contextlib.contextmanager
def _within(mode: _Mode) -> Iterator[None]:
    _modes.append(mode)
    try:
        yield
    finally:
        _modes.pop()


def logging_into(log: list[Any]) -> contextlib.AbstractContextManager[None]:
    return _within(_Mode(log=log))


def replaying(log: Sequence[Any], values: dict[Variable, Any]) -> contextlib.AbstractContextManager[None]:
    """`values` has the traced values that variables start with. It ends with those that they were given last."""
    return _within(_Mode(replayed=iter(log), values=values))


def is_replaying() -> bool:
    return _modes[-1].replayed is not None


def logged(compute: Callable[[], Result]) -> Result:
    """Do what a replay need not repeat, such as a solve or a diagnostic. The result is not traced."""
    mode = _modes[-1]
    if mode.replayed is not None:
        result: Result = next(mode.replayed)
    elif mode.log is None:
        result = compute()
    else:
        with _within(_Mode()):
            result = compute()
        mode.log.append(copy.deepcopy(result))
    return result


def read(variable: Variable) -> Any:
    """Return a function's owned values, or a constant's. Take a `.copy()` of them to keep them past the next write."""
    if variable in _modes[-1].values:
        return _modes[-1].values[variable]
    if isinstance(variable, fd.Constant) and not variable.ufl_shape:
        return float(variable)
    return variable.dat.data_ro.copy() if is_replaying() else variable.dat.data_ro


def write(variable: Variable, value: Any) -> None:
    variable.dat.data_wo[...] = value_of(value)
    if is_replaying():
        values = _modes[-1].values
        values.pop(variable, None)
        values[variable] = value if is_traced(value) else read(variable)


def variables_in(expressions: Iterable[Any]) -> list[Variable]:
    """The functions and constants that these expressions or forms hold, in an order that all ranks share."""
    symbolic = [each for each in expressions if isinstance(each, Expr | ufl.Form)]
    functions = (function for each in symbolic for function in extract_coefficients(each))
    constants = (constant for each in symbolic for constant in extract_firedrake_constants(each))
    return list(dict.fromkeys([*functions, *constants]))


class Inputs:
    """The values that some variables have at one point of a replay. Later operations overwrite the variables."""

    def __init__(self, variables: Iterable[Variable], given: Mapping[Variable, Any] | None = None) -> None:
        """Values that are `given` take the place of the variables' own."""
        known = _modes[-1].values | dict(given or {})
        self._values = {
            each: known[each] if each in known else each.dat.data_ro.copy()
            for each in variables
            if each in known or isinstance(each, fd.Constant)
        }
        self.traced = {each: value for each, value in self._values.items() if is_traced(value)}

    def load(self) -> None:
        for variable, value in self._values.items():
            variable.dat.data_wo[...] = value_of(value)
