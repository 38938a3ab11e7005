"""Laws that are written in SI units."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr

from ..errors import InputError
from .scales import Scales, units_in_si
from .state import State

_QUANTITIES = ("viscosity", "conductivity", "expansivity", "heat_capacity", "internal_heating")


@dataclass(frozen=True)
class Rock:
    """The state in SI units, as UFL expressions."""

    _state: State
    _scales: Scales

    @property
    def temperature_k(self) -> Expr:
        return self._scales.temperature_k * self._state.temperature

    @property
    def pressure_pa(self) -> Expr:
        """The reference pressure, which is the weight of the rock above."""
        scales = self._scales
        return scales.density_kg_m3 * scales.gravity_m_s2 * scales.length_m * self._state.reference_pressure

    @property
    def depth_m(self) -> Expr:
        return self._scales.length_m * self._state.depth

    @property
    def time_s(self) -> Expr:
        """The time since the run's start."""
        return self._scales.length_m / self._scales.velocity_m_s * self._state.time

    @property
    def strain_rate_per_s(self) -> Expr:
        """The second invariant √(ε:ε/2)."""
        rate = self._state.strain_rate
        return self._scales.velocity_m_s / self._scales.length_m * ufl.sqrt(ufl.inner(rate, rate) / 2)

    @property
    def composition(self) -> Mapping[str, Expr]:
        return self._state.composition


def in_si(quantity: str, law: Callable[[Rock], Expr]) -> Callable[[State], Expr]:
    """Return the nondimensional law of the state for one that is written in SI units. The model needs `scales`.

    Args:
        quantity: "viscosity" in Pa s, "conductivity" in W/(m K), "expansivity" in 1/K, "heat_capacity" in J/(kg K),
            or "internal_heating" in W/kg.
        law: A function of the rock, which has `temperature_k`, `pressure_pa` (the reference pressure), `depth_m`,
            `time_s`, `strain_rate_per_s` and `composition`. It returns UFL.
    """
    if quantity not in _QUANTITIES or not callable(law) or isinstance(law, Expr):
        raise InputError(f"in_si takes one of {', '.join(_QUANTITIES)}, and then a function of the rock.")

    def nondimensional(state: State) -> Expr:
        if state.scales is None:
            raise InputError(f"a {quantity} in SI units needs physical units, and this model has no `scales`.")
        return ufl.as_ufl(law(Rock(state, state.scales))) / units_in_si(state.scales)[quantity]

    return nondimensional
