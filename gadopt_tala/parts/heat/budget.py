"""The mantle's heat content, and the totals of a step."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from ...foundations.parallel import total
from ...numerics.differentiation.differences import differenced
from ...numerics.differentiation.forms import Derivatives
from ...numerics.differentiation.variables import is_replaying, logged, variables_in, write
from ...numerics.matrix_free.lifting import interpolate
from ...numerics.matrix_free.operators import Vector
from ...numerics.mesh.layering import layering_of
from ...numerics.transport.redistribution import Redistribution
from ...physics.model import Model
from ...physics.state import State
from .adiabat import Adiabat


@dataclass(frozen=True)
class HeatBudget:
    """Totals of the last step. Flows are upward, and all rates are in units of conduction."""

    cmb_flow: float = 0
    surface_flow: float = 0
    imbalance: float = 0
    """The rate at which the numerics made heat: the content's change less all flows and sources."""
    raised_nodes: int = 0
    """How many nodes were raised to the model's lowest temperature."""
    local_correction: float = 0
    """The rate at which heat that advection lost was put back where it was lost."""
    correction: float = 0
    """The rate at which the rest was put back, over the whole mesh."""
    latent_gained: float = 0
    """The change in ∫ ρ c_p (T − θ), which the heat content leaves out."""
    latent_heat: float = 0
    """The rate at which phase changes released heat."""
    sources: dict[str, float] = dataclasses.field(default_factory=dict)
    """The rate at which each `HeatSource` added heat, by its column."""


class HeatContent(Redistribution):
    """∫ ρ c_p T. Every method is collective."""

    def __init__(self, model: Model, state: State, adiabat: Adiabat | None) -> None:
        space = state.temperature.function_space()
        rho, self._c_p = (model.at(name, state.depth) for name in ("density", "heat_capacity"))
        self._heat_capacity = fd.Function(space) if ufl.domain.extract_domains(self._c_p) else None
        """If it varies: interpolated, so that a jump has a slope."""
        slopes = [self._c_p * ufl.grad(adiabat.function)] if adiabat else []
        if self._heat_capacity is not None:
            slopes.append(state.temperature * ufl.grad(self._heat_capacity))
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

    def drift(self) -> Any:
        """The rate at which it has to change as the state's flow advects T − T_adiabat.

        Rock that moves to where c_p is larger counts for more. And the energy form takes ρ c_p u·∇T_adiabat
        away, which sums to zero only as nearly as the flow conserves mass.
        """
        if (vector := self._drift) is None:
            return 0.0
        rate = logged(lambda: float(total(self._layering.comm, vector().sum())))
        return self._drift_derivatives.at().number(rate) if is_replaying() else rate

    @functools.cached_property
    def _drift_derivatives(self) -> Derivatives:
        return Derivatives(self._drift_rate * self._dx)
