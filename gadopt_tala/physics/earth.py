"""The Earth model of Burkhart et al. (arXiv 2506.04157)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from ufl import as_ufl, conditional, exp, gt

from ..errors import InputError
from ..foundations.settings import Default
from .composition import Composition
from .laws import DepthLaw, frank_kamenetskii, tabulated
from .model import Model
from .planet import EARTH, Planet, is_earth, pressure_ratio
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
    surface_density_kg_m3: float = Default(3381),
    base_viscosity: Profile | None = None,
    activation_energy: float = ViscosityLawSettings.activation_energy,
    activation_volume: float = Default(ViscosityLawSettings.activation_volume),
    internal_heating_w_kg: float = ModelSettings.internal_heating_w_kg,
    shear_heating_below_km: float = Default(ModelSettings.shear_heating_below_km),
    compositions: Sequence[Composition] = (),
    transitions: Sequence[PhaseTransition] = (),
    planet: Planet = EARTH,
) -> Model:
    """Return the `Model` of the Earth's mantle from Burkhart et al., in the truncated anelastic approximation.

    It has a stiff lid, a weak asthenosphere and a stiff lower mantle. Its viscosity is η_base exp(−E (T − T_surface) +
    V depth), with a nondimensional temperature and depth.

    Args:
        scales: The `Scales`, from which Ra, Pe and Di follow. By default the planet's.
        surface_temperature_k, cmb_temperature_k: The temperatures of the surface and of the core-mantle boundary.
        potential_temperature_k: The reference adiabat's value at the surface.
        surface_density_kg_m3: The reference density at the surface. If the planet has a mean density, the default
            follows from that.
        base_viscosity: η_base, as a number or a function of depth, both nondimensional. By default that of Burkhart et
            al.
        activation_energy, activation_volume: The nondimensional E and V.
        internal_heating_w_kg: The rate of radiogenic heating.
        shear_heating_below_km: There is no shear heating above this depth, where the prescribed jumps in velocity
            between plates would make it unphysically large.
        compositions: A list of `Composition`s, such as `[Composition.layer(...)]`.
        transitions: A list of `PhaseTransition`s, such as `earth_transitions()`.
        planet: A `Planet`, in place of `scales`. On another planet than the Earth the defaults change: η_base is 1, V
            is scaled by gravity times the mantle's thickness, and there is shear heating at all depths.
    """
    if scales and planet != EARTH:
        raise InputError("give either scales or a planet to earth_model, not both: a planet has its own scales.")
    scales = scales or planet.scales
    base = usual_viscosity(planet) if base_viscosity is None else base_viscosity
    if isinstance(activation_volume, Default):
        activation_volume *= pressure_ratio(planet)
    if isinstance(shear_heating_below_km, Default) and not is_earth(planet):
        shear_heating_below_km = 0
    if isinstance(surface_density_kg_m3, Default) and planet.density_kg_m3:
        radii = np.linspace(*planet.radii, 2001)
        compression = np.exp(scales.Di / scales.grueneisen * (radii[-1] - radii))
        surface_density_kg_m3 = planet.density_kg_m3 * np.trapezoid(radii**2) / np.trapezoid(radii**2 * compression)
    surface_temperature = surface_temperature_k / scales.temperature_k
    surface_density = float(surface_density_kg_m3) / scales.density_kg_m3
    potential_temperature = potential_temperature_k / scales.temperature_k
    Di, cutoff = scales.Di, shear_heating_below_km / scales.length_km
    return Model(
        scales=scales,
        Ra=scales.Ra,
        Pe=scales.Pe,
        Di=Di,
        surface_temperature=surface_temperature,
        # Only decompression cools rock, and by no more than compression warmed it, so none is colder than the walls.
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


def usual_viscosity(planet: Planet) -> DepthLaw:
    """Return the default η_base. Only the Earth gets an asthenosphere and a stiff lower mantle."""
    return BASE_VISCOSITY if is_earth(planet) else lambda depth: as_ufl(1.0)
