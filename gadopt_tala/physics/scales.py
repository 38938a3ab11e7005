"""The reference constants that make the equations nondimensional."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass

from ..errors import InputError

SECONDS_PER_YEAR = 365.25 * 86400


@dataclass(frozen=True, kw_only=True)
class Scales:
    """The reference values that make the equations nondimensional. The defaults are those of Burkhart et al.

    Multiply a nondimensional value by its scale to get the physical one, as in `scales.temperature_k * T`.

    Args:
        length_m: The unit of length L, which is the mantle's thickness.
        temperature_k: The unit of temperature ΔT. Temperatures are absolute, so 0 is 0 K.
        viscosity_pa_s: The unit of viscosity η.
        density_kg_m3: The unit of density ρ.
        heat_capacity_j_kg_k: The unit of specific heat capacity c_p.
        expansivity_per_k: The unit of thermal expansivity α.
        gravity_m_s2: The unit of gravity g.
        velocity_m_s: The unit of velocity u.
        conductivity_w_m_k: The unit of thermal conductivity k.
        grueneisen: The Grüneisen parameter, which sets how the density of `earth_model` rises with depth.
    """

    length_m: float = 2.891e6
    temperature_k: float = 3900.0
    viscosity_pa_s: float = 1e22
    density_kg_m3: float = 4686.0
    heat_capacity_j_kg_k: float = 1250.0
    expansivity_per_k: float = 2e-5
    gravity_m_s2: float = 9.81
    velocity_m_s: float = 5e-9
    conductivity_w_m_k: float = 3.0
    grueneisen: float = 1.2

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not 0 < value < math.inf:
                raise InputError(f"the scale {name} must be positive, not {value}.")

    @property
    def diffusivity_m2_s(self) -> float:
        """The thermal diffusivity κ = k/(ρ c_p), in m²/s."""
        return self.conductivity_w_m_k / (self.density_kg_m3 * self.heat_capacity_j_kg_k)

    @property
    def length_km(self) -> float:
        """The unit of length, in km."""
        return self.length_m / 1000

    @property
    def time_myr(self) -> float:
        """The unit of time L/u, in Myr."""
        return self.length_m / self.velocity_m_s / (1e6 * SECONDS_PER_YEAR)

    @property
    def velocity_cm_yr(self) -> float:
        """The unit of velocity, in cm/yr."""
        return 100 * self.velocity_m_s * SECONDS_PER_YEAR

    @property
    def pressure_pa(self) -> float:
        """The unit of dynamic pressure and of stress, η u/L, in Pa."""
        return self.viscosity_pa_s * self.velocity_m_s / self.length_m

    @property
    def heating_w_kg(self) -> float:
        """The unit of internal heating, c_p ΔT u/L, in W/kg."""
        return self.heat_capacity_j_kg_k * self.temperature_k * self.velocity_m_s / self.length_m

    @property
    def Ra(self) -> float:
        """The Rayleigh number ρ α g ΔT L³/(κ η)."""
        buoyancy = self.density_kg_m3 * self.expansivity_per_k * self.gravity_m_s2 * self.temperature_k
        return buoyancy * self.length_m**3 / (self.diffusivity_m2_s * self.viscosity_pa_s)

    @property
    def Pe(self) -> float:
        """The Péclet number u L/κ."""
        return self.velocity_m_s * self.length_m / self.diffusivity_m2_s

    @property
    def Di(self) -> float:
        """The dissipation number α g L/c_p."""
        return self.expansivity_per_k * self.gravity_m_s2 * self.length_m / self.heat_capacity_j_kg_k


def units_in_si(scales: Scales) -> dict[str, float]:
    """Return the SI value of one nondimensional unit of each of a model's laws and profiles."""
    return {
        "viscosity": scales.viscosity_pa_s,
        "density": scales.density_kg_m3,
        "reference_temperature": scales.temperature_k,
        "expansivity": scales.expansivity_per_k,
        "conductivity": scales.conductivity_w_m_k,
        "heat_capacity": scales.heat_capacity_j_kg_k,
        "gravity": scales.gravity_m_s2,
        "internal_heating": scales.heating_w_kg,
    }
