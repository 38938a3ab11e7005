"""The Earth model of Burkhart et al. (arXiv 2506.04157)."""

from __future__ import annotations

from collections.abc import Sequence

from ufl import conditional, exp, gt

from .composition import Composition
from .laws import frank_kamenetskii, tabulated
from .model import Model
from .properties import Profile
from .scales import Scales
from .settings import ModelSettings, ViscosityLawSettings
from .transitions import PhaseTransition

# The paper shows this profile only as a figure. The values are those of the authors' program.
_HEIGHTS = (1, 0.937931, 0.872414, 0.851724, 0.772414, 0.75, 0)
BASE_VISCOSITY = tabulated([1 - s for s in _HEIGHTS], (50, 0.25, 0.25, 1.5, 1.5, 12.5, 12.5), logarithmic=True)


def earth_model(
    *,
    scales: Scales | None = None,
    surface_temperature_k: float = ModelSettings.surface_temperature_k,
    cmb_temperature_k: float = ModelSettings.cmb_temperature_k,
    potential_temperature_k: float = ModelSettings.potential_temperature_k,
    surface_density_kg_m3: float = 3381,
    base_viscosity: Profile | None = None,
    activation_energy: float = ViscosityLawSettings.activation_energy,
    activation_volume: float = ViscosityLawSettings.activation_volume,
    internal_heating_w_kg: float = ModelSettings.internal_heating_w_kg,
    shear_heating_below_km: float = ModelSettings.shear_heating_below_km,
    compositions: Sequence[Composition] = (),
    transitions: Sequence[PhaseTransition] = (),
) -> Model:
    """A compressible mantle with a stiff lid, a weak asthenosphere and a stiff lower mantle.

    Args:
        scales: The dimensional constants, from which Ra, Pe and Di follow.
        potential_temperature_k: The adiabat's value at the surface.
        base_viscosity: η_base as a function of depth, both nondimensional. By default the paper's.
        activation_energy: E in η = η_base exp(−E (T − T_surface) + V depth), nondimensional.
        activation_volume: V in the same law.
        shear_heating_below_km: There is no shear heating above this depth, where the prescribed
            jumps in velocity between plates would make it unphysically large.
        compositions, transitions: Such as `[Composition.layer(...)]` and `earth_transitions()`. The paper has none.
    """
    scales = scales or Scales()
    base = BASE_VISCOSITY if base_viscosity is None else base_viscosity
    surface_temperature = surface_temperature_k / scales.temperature_k
    surface_density = surface_density_kg_m3 / scales.density_kg_m3
    potential_temperature = potential_temperature_k / scales.temperature_k
    Di, cutoff = scales.Di, shear_heating_below_km / scales.length_km
    return Model(
        scales=scales,
        Ra=scales.Ra,
        Pe=scales.Pe,
        Di=Di,
        surface_temperature=surface_temperature,
        # Nothing but decompression cools, and it undoes no more than the compression on the way down.
        lowest_temperature=min(surface_temperature, cmb_temperature_k / scales.temperature_k),
        cmb_temperature=cmb_temperature_k / scales.temperature_k,
        viscosity=frank_kamenetskii(
            activation_energy, activation_volume, base=base, reference_temperature=surface_temperature
        ),
        density=lambda depth: surface_density * exp(Di / scales.grueneisen * depth),
        reference_temperature=lambda depth: potential_temperature * exp(Di * depth),
        internal_heating=internal_heating_w_kg / scales.heating_w_kg,
        shear_heating=lambda depth: conditional(gt(depth, cutoff), 1.0, 0.0),
        grad_div=ModelSettings.grad_div,
        compositions=compositions,
        transitions=transitions,
    )
