"""The mantle's heat content, which transport must keep."""

from __future__ import annotations

import functools
from collections.abc import Collection
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from ...foundations.parallel import total
from ...foundations.tape import value_of
from ...numerics.differentiation.arithmetic import dot
from ...numerics.differentiation.differences import differenced
from ...numerics.differentiation.forms import Derivatives, TracedVector
from ...numerics.differentiation.variables import Variable, is_replaying, logged, variables_in, write
from ...numerics.matrix_free.lifting import interpolate
from ...numerics.matrix_free.operators import Vector
from ...numerics.mesh.layering import layering_of
from ...numerics.transport.redistribution import Redistribution
from ...physics.hydrostatic import gauss_integral
from ...physics.model import Model
from ...physics.properties import at_rest, reads_state
from ...physics.state import State
from .adiabat import Adiabat

_MIDDLE = 0.5
"""The temperature and the depth from which the enthalpy is counted."""


class HeatContent(Redistribution):
    """∫ ρ c_p T, for a `heat_capacity` that is fixed at each place. Every method is collective."""

    def __init__(self, model: Model, state: State, adiabat: Adiabat | None, heat_capacity: Expr) -> None:
        space, rho, self._c_p = state.temperature.function_space(), model.at("density", state.depth), heat_capacity
        self._heat_capacity = fd.Function(space) if ufl.domain.extract_domains(self._c_p) else None
        """If it varies: interpolated, so that a jump has a slope."""
        enthalpy, slope = self._enthalpy(state.temperature)
        slopes = [self._c_p * slope * ufl.grad(adiabat.function)] if adiabat else []
        if self._heat_capacity is not None:
            slopes.append(enthalpy * ufl.grad(self._heat_capacity))
        self._drift_rate = rho * ufl.dot(state.velocity, sum(slopes)) if slopes else None
        self._drift, self._dx = (
            Vector(self._drift_rate * fd.TestFunction(space) * state.dx) if slopes else None,
            state.dx,
        )
        self._layering = layering_of(space.mesh())
        super().__init__(self._layering, rho * self._c_p)

    def refresh(self) -> None:
        super().refresh()
        if (function := self._heat_capacity) is not None:

            def at_nodes() -> np.ndarray:
                return np.asarray(interpolate(self._c_p, fd.Function(function.function_space())).dat.data_ro)

            write(function, differenced(at_nodes, variables_in([self._c_p])))

    def begin(self, old: Any) -> None:
        """Start a step from these values."""

    def linearise(self, forecast: Any) -> None:
        """Let `total` measure changes from the step's forecast."""

    def change(self, old: Any, values: Any) -> Any:
        """The content of values near the forecast, less that of the `old` ones, as the linear energy form sees it."""
        return self.total(values - old)

    def gain(self, old: Any, new: Any) -> Any:
        """What the step has added to the content."""
        return self.total(new - old)

    def drift(self) -> Any:
        """The rate at which it has to change as the state's flow advects T − T_adiabat.

        Rock that moves to where c_p is larger counts for more. And the energy form takes ρ c_p u·∇T_adiabat
        away, which sums to zero only as nearly as the flow conserves mass.
        """
        if (vector := self._drift) is None:
            return 0.0
        rate = logged(lambda: float(total(self._layering.comm, vector().sum())))
        return self._drift_derivatives.at().number(rate) if is_replaying() else rate

    def _enthalpy(self, temperature: Expr) -> tuple[Expr, Expr]:
        """The φ in the content ∫ ρ c_p φ, and its slope."""
        return temperature, 1

    @functools.cached_property
    def _drift_derivatives(self) -> Derivatives:
        return Derivatives(self._drift_rate * self._dx)


class Enthalpy(HeatContent):
    """∫ ρ c(depth) φ(T, C), where c ∂φ/∂T is a heat capacity that depends on the temperature or the composition.

    The flow carries φ, so transport keeps this total. Keeping ∫ ρ T instead would make heat wherever a front is
    smeared. If the law is no such product, the rest of it counts as a source in the budget.
    """

    def __init__(self, model: Model, state: State, adiabat: Adiabat | None) -> None:
        self._model, self._composition, space = model, state.composition, state.temperature.function_space()
        by_depth = at_rest(model, "heat_capacity", state.depth, temperature=_MIDDLE)
        self._values, weight = fd.Function(space), model.at("density", state.depth) * by_depth
        self._content, self._slopes = (
            TracedVector(weight * each * fd.TestFunction(space) * state.dx) for each in self._enthalpy(self._values)
        )
        super().__init__(model, state, adiabat, by_depth)

    def begin(self, old: Any) -> None:
        self.linearise(old)
        self._old = self._at_forecast

    def linearise(self, forecast: Any) -> None:
        self._forecast, self._at_forecast = forecast.copy(), self._of(forecast)
        self.reweigh(self._slopes().copy())

    def change(self, old: Any, values: Any) -> Any:
        return self._at_forecast + self.total(values - self._forecast) - self._old

    def gain(self, old: Any, new: Any) -> Any:
        return self._of(new) - self._old

    def _of(self, values: Any) -> Any:
        write(self._values, values)
        return dot(self._layering.comm, self._content(), np.ones_like(value_of(values)))

    def _enthalpy(self, temperature: Expr) -> tuple[Expr, Expr]:
        law = functools.partial(at_rest, self._model, "heat_capacity", ufl.as_ufl(_MIDDLE))

        def slope(value: Expr) -> Expr:
            return law(temperature=value, composition=self._composition) / law(temperature=_MIDDLE)

        return _MIDDLE * slope(_MIDDLE) + gauss_integral(slope, _MIDDLE, temperature, points=5), slope(temperature)


def heat_content_of(model: Model, state: State, adiabat: Adiabat | None, moving: Collection[Variable]) -> HeatContent:
    """`moving` are the variables that parts change in time. Rock does not carry them, so no enthalpy may hold one."""
    if not reads_state(model, "heat_capacity"):
        return HeatContent(model, state, adiabat, model.at("heat_capacity", state.depth))
    held = variables_in([at_rest(model, "heat_capacity", state.depth)])
    if any(isinstance(each, fd.Function) or each in set(moving) for each in held):
        return HeatContent(model, state, adiabat, ufl.as_ufl(1))
    return Enthalpy(model, state, adiabat)
