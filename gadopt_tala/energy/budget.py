"""The mantle's heat content, and the totals of a step."""

from __future__ import annotations

from dataclasses import dataclass

import firedrake as fd
import numpy as np
import ufl

from ..foundations.parallel import total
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
        self.capacities = Vector(rho * c_p * test * state.dx)()
        """Of each owned node."""
        masses = Vector(rho * test * state.dx)()
        self.mean_heat_capacity = float(total(self._comm, self.capacities.sum()) / total(self._comm, masses.sum()))
        slopes = [] if adiabat is None else [c_p * ufl.grad(adiabat)]
        if ufl.domain.extract_domains(c_p):  # interpolated, so that a jump has a slope
            slopes.append(state.temperature * ufl.grad(fd.Function(space).interpolate(c_p)))
        self._drift = Vector(rho * ufl.dot(state.velocity, sum(slopes)) * test * state.dx) if slopes else None

    def of(self, temperatures: np.ndarray) -> float:
        return float(total(self._comm, self.capacities @ temperatures))

    def drift(self) -> float:
        """The rate at which it has to change as the state's flow advects T − T_adiabat.

        Rock that moves to where c_p is larger counts for more. And the energy form takes ρ c_p u·∇T_adiabat
        away, which sums to zero only as nearly as the flow conserves mass.
        """
        return 0.0 if self._drift is None else float(total(self._comm, self._drift().sum()))
