"""The terms of an objective."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import firedrake as fd
import ufl
from ufl.core.expr import Expr

from ..adjoint.forms import Derivatives, Fields, integral
from ..adjoint.numbers import Numbers
from ..errors import InputError
from ..mesh.layering import layering_of
from ..physics.state import State
from ..run.stepper import Stepper

Measure = Callable[[int, Fields], Any]
"""A term's value, from a step's number and its fields, which may be traced."""
_TIMES = ("start", "end", "steps")


class Term:
    """`at` is as for a `Functional`."""

    is_todays = False
    """Whether it holds an observation of today's Earth."""

    def __init__(self, at: str) -> None:
        self.at = at

    def counts(self, step: int, last: int) -> bool:
        return self.at == "steps" or step == (0 if self.at == "start" else last)

    def require_steps(self, last: int) -> None:
        """Refuse a run that the term's data does not fit."""

    def bind(self, stepper: Stepper, numbers: Numbers) -> Measure:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Functional:
    """A UFL integral of `simulation.state`'s fields, and of any data.

    Args:
        at: "end" for the last step, "start" for step 0, or "steps" for the sum over all, with step 0.
        update: Is called with a step's number before the form is used there, to give it that step's data. The steps
            come in any order, and more than once.
    """

    form: ufl.Form
    _: KW_ONLY
    at: str = "end"
    update: Callable[[int], None] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.form, ufl.Form) or self.form.arguments() or self.form.empty():
            raise InputError("a Functional needs a UFL integral without test functions, such as T**2 * state.dx.")
        if self.at not in _TIMES:
            raise InputError(f"at must be one of {', '.join(_TIMES)}, not {self.at!r}.")


class _FormTerm(Term):
    def __init__(self, functional: Functional) -> None:
        super().__init__(functional.at)
        self._functional = functional

    def bind(self, stepper: Stepper, numbers: Numbers) -> Measure:
        return measure_of(self._functional.form, stepper, numbers, fields_of(stepper.state), self._functional.update)


def as_term(given: Term | Functional | ufl.Form) -> Term:
    if isinstance(given, Term):
        return given
    return _FormTerm(given if isinstance(given, Functional) else Functional(given))


def fields_of(state: State) -> list[fd.Function]:
    """Those that a run's start and numbers decide."""
    fields = state.temperature, state.velocity, state.pressure, state.viscosity, state.thermal_density
    return [field for field in fields if field is not None]


def measure_of(
    form: ufl.Form,
    stepper: Stepper,
    numbers: Numbers,
    varying: list[fd.Function],
    update: Callable[[int], None] | None = None,
) -> Measure:
    if form.ufl_domains() != (stepper.layering.mesh,):
        raise InputError("an objective's terms, and their data, must be on the simulation's mesh.")
    derivatives, value = Derivatives(form, varying, numbers), integral(form, stepper.layering)

    def measure(step: int, fields: Fields) -> Any:
        point = derivatives.at(fields, functools.partial(update, step) if update else None)
        point.load()
        return point.number(value())

    return measure


def mean_of(integrand: Expr, state: State, weight: float = 1) -> ufl.Form:
    """`weight` times its mean over the mesh. Collective."""
    volume = integral(1 * state.dx, layering_of(state.temperature.function_space().mesh()))()
    return fd.Constant(weight / volume) * integrand * state.dx
