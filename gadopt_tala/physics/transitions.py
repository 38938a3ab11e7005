"""Phase transitions."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr

from ..errors import InputError
from .scales import Scales
from .settings import TRANSITION_WIDTH_KM
from .state import Profiles, State

_FARTHEST = 20
"""The distance from a transition, in widths, beyond which X is 0 or 1 to rounding. Its derivative would overflow."""


@dataclass(frozen=True, kw_only=True)
class PhaseTransition:
    """A change to a denser phase with depth, with its buoyancy and its latent heat.

    Its numbers are nondimensional, and may be `Constant`s. `PhaseTransition.in_units` makes one from physical values.
    For another shape, write a subclass with its own `fraction`.

    Args:
        depth: The depth d₀ of the transition at the temperature T₀.
        width: The width w in the deeper phase's `fraction`.
        clapeyron_slope: The slope γ, in units of ρ g L/ΔT. A negative one hinders the flow across the transition.
        density_jump: The jump Δρ, in units of ρ α ΔT.
        temperature: T₀. None takes the model's reference temperature at d₀.
        viscosity_factor: The viscosity is multiplied by this to the power of the deeper phase's fraction.
        scales: The `Scales` in which the numbers are given. A model that has other scales converts them. None stands
            for the model's own.
    """

    depth: float
    width: float
    clapeyron_slope: float
    density_jump: float
    temperature: float | None = None
    viscosity_factor: float = 1.0
    scales: Scales | None = None

    def __post_init__(self) -> None:
        numbers = (self.depth, self.width, self.clapeyron_slope, self.density_jump, self.viscosity_factor)
        is_finite = all(map(math.isfinite, map(float, (*numbers, 0 if self.temperature is None else self.temperature))))
        if not (is_finite and float(self.width) > 0 and float(self.viscosity_factor) > 0):
            raise InputError("a phase transition needs finite numbers, and a positive width and viscosity_factor.")

    @classmethod
    def in_units(
        cls,
        *,
        depth_km: float,
        width_km: float,
        clapeyron_slope_mpa_k: float,
        density_jump_kg_m3: float,
        temperature_k: float | None = None,
        viscosity_factor: float = 1,
        scales: Scales | None = None,
    ) -> PhaseTransition:
        """Return a `PhaseTransition` from physical values.

        They keep their units, whatever the scales of the model that it joins.

        Args:
            depth_km: The transition's depth at `temperature_k`.
            width_km: The width w in the deeper phase's fraction, ½ + ½ tanh(distance/w).
            clapeyron_slope_mpa_k: The Clapeyron slope dP/dT.
            density_jump_kg_m3: How much denser the deeper phase is.
            temperature_k: The temperature at which it lies at `depth_km`. None takes the reference temperature there.
            viscosity_factor: The viscosity below the transition divided by that above it.
            scales: The `Scales` to use in a model that has none. By default the Earth's.
        """
        scales = scales or Scales()
        units = _units_of(scales)
        return cls(
            depth=depth_km / units["depth"],
            width=width_km / units["width"],
            clapeyron_slope=clapeyron_slope_mpa_k / units["clapeyron_slope"],
            density_jump=density_jump_kg_m3 / units["density_jump"],
            temperature=None if temperature_k is None else temperature_k / units["temperature"],
            viscosity_factor=viscosity_factor,
            scales=scales,
        )

    def fraction(self, model: Profiles, state: State) -> Expr:
        """Return the fraction X of the deeper phase in a `state`, from 0 to 1, as a UFL expression.

        X = ½ + ½ tanh((d − d₀ − γ (T − T₀)/(ρ g))/w), where d is the depth, and the `model` gives ρ g at d₀.
        """
        depth = ufl.as_ufl(self.depth)
        warming = state.temperature - (
            model.at("reference_temperature", depth) if self.temperature is None else self.temperature
        )
        deflection = self.clapeyron_slope / (model.at("density", depth) * model.at("gravity", depth)) * warming
        widths = ufl.max_value(-_FARTHEST, ufl.min_value((state.depth - depth - deflection) / self.width, _FARTHEST))
        return 1 / (1 + ufl.exp(-2 * widths))  # which runs in SIMD lanes, unlike tanh


def _units_of(scales: Scales) -> dict[str, float]:
    """One unit of each of a transition's numbers, in km, MPa/K, kg/m³ and K."""
    density, kelvin = scales.density_kg_m3, scales.temperature_k
    return {
        "depth": scales.length_km,
        "width": scales.length_km,
        "clapeyron_slope": density * scales.gravity_m_s2 * scales.length_m / (1e6 * kelvin),
        "density_jump": density * scales.expansivity_per_k * kelvin,
        "temperature": kelvin,
    }


def transition_in(scales: Scales, transition: PhaseTransition) -> PhaseTransition:
    """Return the same transition, with its numbers in these scales."""
    if transition.scales is None or transition.scales == scales:
        return transition
    old, new = _units_of(transition.scales), _units_of(scales)
    given = {name: getattr(transition, name) for name in old}
    converted = {name: old[name] / new[name] * value for name, value in given.items() if value is not None}
    return dataclasses.replace(transition, **converted, scales=scales)


def earth_transitions(
    width_km: float = TRANSITION_WIDTH_KM, scales: Scales | None = None
) -> tuple[PhaseTransition, ...]:
    """Return the `PhaseTransition`s at 410 and 660 km.

    They have PREM's jumps in density, 180 and 389 kg/m³, and olivine's Clapeyron slopes, 4 and −2 MPa/K. See
    docs/how-to/phases.md.

    Args:
        width_km, scales: As for `PhaseTransition.in_units`.
    """
    return tuple(
        PhaseTransition.in_units(
            depth_km=depth, width_km=width_km, clapeyron_slope_mpa_k=slope, density_jump_kg_m3=jump, scales=scales
        )
        for depth, slope, jump in ((410, 4.0, 180), (660, -2.0, 389))
    )
