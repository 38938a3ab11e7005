"""The terms of an objective."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import firedrake as fd
import ufl
from ufl.core.expr import Expr

from ..errors import InputError
from ..numerics.differentiation.forms import Derivatives, integral
from ..numerics.mesh.layering import layering_of
from ..physics.state import State
from ..run.stepper import Stepper

Measure = Callable[[int], Any]
"""Returns a term's value at the present state, given that step's number. In a replay the value is traced."""
_TIMES = ("start", "end", "steps")


class Term:
    """The base class of an objective's terms. `at` is as for a `Functional`."""

    is_todays = False
    """Whether it holds an observation of today's Earth."""
    forms: Sequence[ufl.Form] = ()
    """After `bind`, the forms by whose `Constant`s the term can be differentiated."""

    def __init__(self, at: str) -> None:
        self.at = at

    def counts(self, step: int, last: int) -> bool:
        return self.at == "steps" or step == (0 if self.at == "start" else last)

    def require_steps(self, last: int) -> None:
        """Refuse a run that the term's data does not fit."""

    def bind(self, stepper: Stepper, controls: Sequence[fd.Constant]) -> Measure:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Functional:
    """A term of an `Objective` that you write yourself, as an integral.

    Args:
        form: A UFL integral of the fields of `simulation.state` and of any data, such as `(T - observed)**2 *
            state.dx`.
        at: When it is evaluated: "end" for the last step, "start" for step 0, or "steps" for the sum over all steps,
            including step 0.
        update: A function that is called with a step's number before the form is evaluated there, to give the form that
            step's data. The steps come in any order, and more than once.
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

    def bind(self, stepper: Stepper, controls: Sequence[fd.Constant]) -> Measure:
        self.forms = [self._functional.form]
        return measure_of(self._functional.form, stepper, self._functional.update)


def as_term(given: Term | Functional | ufl.Form) -> Term:
    if isinstance(given, Term):
        return given
    return _FormTerm(given if isinstance(given, Functional) else Functional(given))


def measure_of(form: ufl.Form, stepper: Stepper, update: Callable[[int], None] | None = None) -> Measure:
    if form.ufl_domains() != (stepper.layering.mesh,):
        raise InputError("an objective's terms, and their data, must be on the simulation's mesh.")
    derivatives, value = Derivatives(form), integral(form, stepper.layering)

    def measure(step: int) -> Any:
        point = derivatives.at(update=functools.partial(update, step) if update else None)
        point.load()
        return point.number(value())

    return measure


def mean_of(integrand: Expr, state: State, weight: float = 1) -> ufl.Form:
    """Return the form for `weight` times the integrand's mean over the mesh. Collective."""
    volume = integral(1 * state.dx, layering_of(state.temperature.function_space().mesh()))()
    return fd.Constant(weight / volume) * integrand * state.dx
