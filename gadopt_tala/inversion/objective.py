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
    """The function that an inversion minimises: a sum of terms over a run, with its gradient by the adjoint method.

    Call it with values of the controls to get its value. A control's value is a `Function` for the temperature, and a
    `Constant` for anything else. If `controls` is a list, values come and go as lists too. Every method is collective.

    Args:
        simulation: The `Simulation` that each call runs again from step 0. Its present temperature is the initial one,
            or the first guess of it. Any steps that it has taken are forgotten.
        terms: One term, or a dictionary of them by name. A term comes from `misfits`, or is a `Functional`. A bare UFL
            integral is evaluated at the last step.
        controls: A `Control`, or a list of them.
        step_sizes: The nondimensional lengths of the time steps from step 1 on. By default those that the run of the
            first guess chooses.
        memory_gb: The memory, over all ranks, for the states that the gradient stores. By default a quarter of the
            machines' memory.
        disk_gb: The disk space for states that do not fit in memory. By default half of the free space. States that fit
            in neither are computed again.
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
        """A copy of the controls' values at the time when the objective was made."""
        return self._problem.wrapped(self._problem.guesses)

    @property
    def step_sizes(self) -> list[float]:
        """The nondimensional lengths of the time steps that every call takes, from step 1 on."""
        return list(self._problem.sizes)

    @property
    def terms(self) -> dict[str, float]:
        """The value of each term in the last call, by name."""
        return dict(self._problem.parts)

    def __call__(self, values: Any) -> float:
        """Run the simulation with these `values` of the controls, and return the objective's value.

        The simulation is left at its last step.
        """
        controls, given = self._problem.controls, list(values) if self._problem.is_listed else [values]
        if len(given) != len(controls):
            raise InputError(f"the objective has {len(controls)} controls, and was given {len(given)} values.")
        return self._problem.value([_flat(*pair) for pair in zip(given, controls, strict=True)])

    def derivative(self, *, apply_riesz: bool = False) -> Any:
        """Return the objective's derivative by each control, at the last call's values or else at the first guess.

        The derivative by the temperature is a `Cofunction`, and any other is a `Constant`.

        Args:
            apply_riesz: Return the gradient in the L2 inner product instead, with a `Function` for the temperature. It
                does not depend on the mesh, or on a profile's depths.
        """
        problem = self._problem
        pairs = list(zip(problem.controls, problem.derivatives(), strict=True))
        if not apply_riesz:
            return self._problem.wrapped([derivative for _, derivative in pairs], dual=True)
        return self._problem.wrapped([self._riesz(*pair) for pair in pairs])

    def for_scipy(self) -> dict[str, Any]:
        """Return a dictionary of arguments for `scipy.optimize.minimize`. `from_scipy` converts its result back.

        SciPy gets the scaled variables that `invert` uses, and since it is serial, each rank gets the whole vector. Its
        default tolerances are absolute, and would stop it at once on a fine mesh or with a small objective. So `tol` is
        set in proportion to the first guess's value.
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
        """Return the controls' values for a vector `x` of SciPy's, such as `result.x` of `minimize`."""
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
