"""The Earth model of Burkhart et al. (arXiv 2506.04157)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from ufl import conditional, exp, gt

from ..errors import InputError
from .model import Model
from .scales import Scales
from .viscosity import frank_kamenetskii

# The paper shows this profile only as a figure. The values are those of the authors' program.
_HEIGHTS = (1, 0.937931, 0.872414, 0.851724, 0.772414, 0.75, 0)
_VISCOSITIES_PA_S = (5e23, 2.5e21, 2.5e21, 1.5e22, 1.5e22, 1.25e23, 1.25e23)


def earth_model(
    *,
    scales: Scales | None = None,
    surface_temperature_k: float = 300,
    cmb_temperature_k: float = 4200,
    potential_temperature_k: float = 1600,
    surface_density_kg_m3: float = 3381,
    viscosity_profile: Sequence[tuple[float, float]] | None = None,
    activation_energy: float = 4.610,
    activation_volume: float = 2.996,
    internal_heating_w_kg: float = 5.970909e-12,
    shear_heating_below_km: float = 200,
) -> Model:
    """A compressible mantle with a stiff lid, a weak asthenosphere and a stiff lower mantle.

    Args:
        scales: The dimensional constants, from which Ra, Pe and Di follow.
        potential_temperature_k: The adiabat's value at the surface.
        viscosity_profile: η_base as pairs of depth in km and viscosity in Pa s, from the top down.
        activation_energy: E in η = η_base exp(−E (T − T_surface) + V depth), nondimensional.
        activation_volume: V in the same law.
        shear_heating_below_km: There is no shear heating above this depth, where the prescribed
            jumps in velocity between plates would make it unphysically large.
    """
    scales = scales or Scales()
    if viscosity_profile is None:
        depths, viscosities = 1 - np.array(_HEIGHTS), np.array(_VISCOSITIES_PA_S)
    else:
        table = np.array(viscosity_profile, dtype=float)
        shaped = table.ndim == 2 and table.shape[1] == 2 and len(table) >= 2 and np.isfinite(table).all()
        if not (shaped and (np.diff(table[:, 0]) >= 0).all() and (table[:, 1] > 0).all()):
            raise InputError("viscosity_profile needs two or more pairs of rising depth and positive viscosity.")
        depths, viscosities = table[:, 0] / scales.length_km, table[:, 1]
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
        cmb_temperature=cmb_temperature_k / scales.temperature_k,
        viscosity=frank_kamenetskii(
            depths.tolist(),
            (viscosities / scales.viscosity_pa_s).tolist(),
            activation_energy,
            activation_volume,
            surface_temperature,
        ),
        density=lambda depth: surface_density * exp(Di / scales.grueneisen * depth),
        reference_temperature=lambda depth: potential_temperature * exp(Di * depth),
        internal_heating=internal_heating_w_kg / scales.heating_w_kg,
        shear_heating=lambda depth: conditional(gt(depth, cutoff), 1.0, 0.0),
    )
