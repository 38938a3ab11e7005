"""The mantle's heat content, and the totals of a step."""

from __future__ import annotations

from dataclasses import dataclass

import firedrake as fd
import numpy as np
import ufl

from ..foundations.parallel import total
from ..matrix_free.lifting import interpolate
from ..matrix_free.operators import Vector
from ..mesh.layering import layering_of
from ..physics.model import Model
from ..physics.state import State


@dataclass(frozen=True)
class HeatBudget:
    """Totals of the last step. Flows are upward, and all rates are in units of conduction."""

    cmb_flow: float = 0
    surface_flow: float = 0
    gained: float = 0
    """The change in heat content."""
    imbalance: float = 0
    """The rate at which the numerics made heat: the content's change less all flows and sources."""
    raised_nodes: int = 0
    """How many nodes were raised to the model's lowest temperature."""
    local_correction: float = 0
    """The rate at which heat that advection lost was put back where it was lost."""
    correction: float = 0
    """The rate at which the rest was put back, over the whole mesh."""
    latent_gained: float = 0
    """The change in ∫ ρ c_p (T − θ), which `gained` leaves out."""
    latent_heat: float = 0
    """The rate at which phase changes released heat."""
    relaxation: float = 0
    """The rate at which the blend with the lithosphere added heat."""


class HeatContent:
    """∫ ρ c_p T. Every method is collective."""

    def __init__(self, model: Model, state: State, adiabat: fd.Function | None) -> None:
        space = state.temperature.function_space()
        self._comm, test = layering_of(space.mesh()).comm, fd.TestFunction(space)
        rho, c_p = (model.at(name, state.depth) for name in ("density", "heat_capacity"))
        self._capacities, self._masses = Vector(rho * c_p * test * state.dx), Vector(rho * test * state.dx)
        self._c_p, self.heat_capacity = c_p, fd.Function(space) if ufl.domain.extract_domains(c_p) else None
        """If it varies: interpolated, so that a jump has a slope."""
        slopes = [] if adiabat is None else [c_p * ufl.grad(adiabat)]
        if self.heat_capacity is not None:
            slopes.append(state.temperature * ufl.grad(self.heat_capacity))
        self.drift_rate = rho * ufl.dot(state.velocity, sum(slopes)) if slopes else None
        self._drift = Vector(self.drift_rate * test * state.dx) if slopes else None
        self.refresh()

    def refresh(self) -> None:
        """Follow a change of the `Constant`s in the density and the heat capacity."""
        self.capacities, masses = self._capacities(), self._masses()
        """Of each owned node."""
        self.mean_heat_capacity = float(total(self._comm, self.capacities.sum()) / total(self._comm, masses.sum()))
        if self.heat_capacity is not None:
            interpolate(self._c_p, self.heat_capacity)

    def of(self, temperatures: np.ndarray) -> float:
        return float(total(self._comm, self.capacities @ temperatures))

    def drift(self) -> float:
        """The rate at which it has to change as the state's flow advects T − T_adiabat.

        Rock that moves to where c_p is larger counts for more. And the energy form takes ρ c_p u·∇T_adiabat
        away, which sums to zero only as nearly as the flow conserves mass.
        """
        return 0.0 if self._drift is None else float(total(self._comm, self._drift().sum()))
