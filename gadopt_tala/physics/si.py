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
_SLOWEST_PER_S = 1e-30


@dataclass(frozen=True)
class Rock:
    """The state of the rock in SI units, as UFL expressions. A law for `laws.in_si` gets one as its argument."""

    _state: State
    _scales: Scales

    @property
    def temperature_k(self) -> Expr:
        """The temperature, in K."""
        return self._scales.temperature_k * self._state.temperature

    @property
    def pressure_pa(self) -> Expr:
        """The reference pressure, which is the weight of the rock above, in Pa."""
        scales = self._scales
        return scales.density_kg_m3 * scales.gravity_m_s2 * scales.length_m * self._state.reference_pressure

    @property
    def depth_m(self) -> Expr:
        """The depth below the surface, in m."""
        return self._scales.length_m * self._state.depth

    @property
    def time_s(self) -> Expr:
        """The time since step 0, in s."""
        return self._scales.length_m / self._scales.velocity_m_s * self._state.time

    @property
    def strain_rate_per_s(self) -> Expr:
        """The second invariant √(ε′:ε′/2) of the deviatoric strain rate, in 1/s.

        It is at least 1e-30, so that a power of it is finite.
        """
        deviator, unit = ufl.dev(self._state.strain_rate), self._scales.velocity_m_s / self._scales.length_m
        # As a variable, it tells Newton's method that the law's slope is one number at each point.
        return unit * ufl.sqrt(ufl.variable(ufl.inner(deviator, deviator) / 2) + (_SLOWEST_PER_S / unit) ** 2)

    @property
    def composition(self) -> Mapping[str, Expr]:
        """Each of the model's compositions, by name."""
        return self._state.composition


def in_si(quantity: str, law: Callable[[Rock], Expr]) -> Callable[[State], Expr]:
    """Return a nondimensional law for a `Model`, from one that is written in SI units. The model needs `scales`.

    Args:
        quantity: What the law gives: "viscosity" in Pa s, "conductivity" in W/(m K), "expansivity" in 1/K,
            "heat_capacity" in J/(kg K), or "internal_heating" in W/kg.
        law: A function of a `Rock` that returns UFL. The rock has `temperature_k`, `pressure_pa` (the reference
            pressure), `depth_m`, `time_s`, `strain_rate_per_s` and `composition`.
    """
    if quantity not in _QUANTITIES or not callable(law) or isinstance(law, Expr):
        raise InputError(
            f"in_si takes one of {', '.join(_QUANTITIES)}, and then a function of the rock, such as lambda rock: ... "
            "rock.temperature_k ..."
        )

    def nondimensional(state: State) -> Expr:
        return ufl.as_ufl(law(rock_of(state, f"a {quantity} in SI units"))) / unit_of(quantity, state)

    return nondimensional


def rock_of(state: State, purpose: str) -> Rock:
    if state.scales is None:
        raise InputError(
            f"{purpose} needs physical units, and this model has no `scales`. Give the model scales=Scales(...)."
        )
    return Rock(state, state.scales)


def unit_of(quantity: str, state: State) -> float:
    """Return the SI value of one nondimensional unit of a quantity. The state must have scales."""
    assert state.scales is not None
    return units_in_si(state.scales)[quantity]
