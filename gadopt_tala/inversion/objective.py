"""An objective as a function of its controls, in the forms that pyadjoint and SciPy take."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from scipy.optimize import Bounds

from ..errors import InputError
from ..foundations.krylov import Krylov, conjugate_gradients
from ..foundations.settings import require_name
from ..numerics.matrix_free.constraints import Condition, Constraints
from ..numerics.matrix_free.matrix import FormMatrix
from ..simulation import Simulation
from .controls import Control, holder_of, weights_of
from .problem import Problem
from .settings import InversionSettings
from .terms import Functional, Term, as_term
from .variables import Variables


class Objective:
    """A sum of terms over a run, which each call repeats from step 0 in `simulation`. Every method is collective.

    Values are a `Function` for the temperature and a `Constant` for any other control, in a list if `controls` is one.

    Args:
        simulation: Its present temperature is the start, or the first guess of it. Its steps are forgotten.
        terms: From `misfits`, or `Functional`s, by name. A bare UFL integral counts at the end.
        step_sizes: Nondimensional, from step 1 on. By default those that the run of the first guess chooses.
        memory_gb: For the states that the gradient needs, over all ranks. By default a quarter of the machines'.
        disk_gb: For those that do not fit. By default half of what is free. What fits in neither is computed again.
    """

    def __init__(
        self,
        simulation: Simulation,
        terms: Mapping[str, Term | Functional | ufl.Form] | Term | Functional | ufl.Form,
        controls: Control | Sequence[Control],
        *,
        step_sizes: Sequence[float] | None = None,
        memory_gb: float | None = None,
        disk_gb: float | None = None,
    ) -> None:
        named = dict(terms) if isinstance(terms, Mapping) else {"misfit": terms}
        listed = list(controls) if isinstance(controls, Sequence) else [controls]
        if not named or not all(isinstance(control, Control) for control in listed):
            raise InputError("an objective needs one or more terms, and a Control or a list of them.")
        for name in named:
            require_name(name, "a term")
        given = {name: as_term(term) for name, term in named.items()}
        self._problem = Problem(simulation._stepper, given, controls, step_sizes, (memory_gb, disk_gb))

    @property
    def first_guess(self) -> Any:
        return self._problem.wrapped(self._problem.guesses)

    @property
    def step_sizes(self) -> list[float]:
        return list(self._problem.sizes)

    @property
    def terms(self) -> dict[str, float]:
        """The value of each in the last call."""
        return dict(self._problem.parts)

    def __call__(self, values: Any) -> float:
        """It leaves the simulation at its last step."""
        controls, given = self._problem.controls, list(values) if self._problem.is_listed else [values]
        if len(given) != len(controls):
            raise InputError(f"the objective has {len(controls)} controls, and was given {len(given)} values.")
        return self._problem.value([_flat(*pair) for pair in zip(given, controls, strict=True)])

    def derivative(self, *, apply_riesz: bool = False) -> Any:
        """At the last call's values. That by the temperature is a `Cofunction`.

        With `apply_riesz` it is the gradient in the L2 product, which does not depend on the mesh or a profile's knots.
        """
        problem = self._problem
        pairs = list(zip(problem.controls, problem.derivatives(), strict=True))
        if not apply_riesz:
            return self._problem.wrapped([derivative for _, derivative in pairs], dual=True)
        return self._problem.wrapped([self._riesz(*pair) for pair in pairs])

    def for_scipy(self) -> dict[str, Any]:
        """The arguments of `scipy.optimize.minimize`, in the variables of `invert`. `from_scipy` reads its result.

        SciPy is serial, so each rank gets the whole vector. Its default tolerances are absolute, and would stop it at
        once on a fine mesh or with a small objective. So `tol` is set in proportion to the first guess's value.
        """
        problem, variables = self._problem, self._variables

        def value_and_gradient(whole: np.ndarray) -> tuple[float, np.ndarray]:
            x = whole[self._mine]
            value = problem.value(variables.values(x))
            return value, self._whole(variables.gradient(x, problem.derivatives()))

        bounds = Bounds(self._whole(variables.lower), self._whole(variables.upper))
        tolerance = InversionSettings.tolerance**2 * min(1, abs(problem.value(problem.guesses)))
        return {
            "fun": value_and_gradient,
            "x0": np.zeros(len(bounds.lb)),
            "jac": True,
            "bounds": bounds,
            "tol": tolerance,
        }

    def from_scipy(self, x: np.ndarray) -> Any:
        return self._problem.wrapped(self._variables.values(np.asarray(x, float)[self._mine]))

    def _whole(self, mine: np.ndarray) -> np.ndarray:
        return np.concatenate(self._problem.stepper.layering.comm.allgather(mine))

    @functools.cached_property
    def _mine(self) -> slice:
        comm = self._problem.stepper.layering.comm
        ends = np.cumsum([0, *comm.allgather(len(self._variables.lower))])
        return slice(*ends[comm.rank : comm.rank + 2])

    @functools.cached_property
    def _variables(self) -> Variables:
        return Variables(self._problem.stepper.layering, self._problem.controls, self._problem.guesses)

    def _riesz(self, control: Control, derivative: np.ndarray) -> np.ndarray:
        if not isinstance(control.target, fd.Function):
            return np.asarray(derivative / weights_of(control))
        space = control.target.function_space()
        form = fd.TrialFunction(space) * fd.TestFunction(space) * self._problem.stepper.layering.dx
        mass = FormMatrix(form, Constraints(space, Condition.OPEN, Condition.OPEN)).as_mat()
        krylov = Krylov(mass, "riesz_", {**conjugate_gradients(1e-12, 500), "pc_type": "jacobi"})
        gradient = krylov.solve(derivative)
        krylov.require_convergence("mass", derivative, gradient)
        return gradient


def _flat(value: Any, control: Control) -> np.ndarray:
    holder = holder_of(control)
    if isinstance(holder, fd.Function):
        if not isinstance(value, fd.Function) or value.function_space() != holder.function_space():
            raise InputError("the value of the temperature must be a Function in the space of the simulation's.")
        return np.array(value.dat.data_ro)
    numbers = np.array(value.dat.data_ro if isinstance(value, fd.Constant) else value, float).ravel()
    if numbers.size != holder.dat.data_ro.size:
        raise InputError(f"a control has {holder.dat.data_ro.size} number(s), and was given {numbers.size}.")
    return numbers
