"""The `Model` that a case describes."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from ..earth.profiles.fitting import fitted, significant
from ..earth.profiles.reader import RadialProfile, read_profile
from ..earth.profiles.settings import ProfileSettings
from ..errors import InputError
from ..foundations.settings import declarations_of, name_of
from ..numerics.mesh.radii import MANTLE_KM
from ..physics import laws
from ..physics.composition import Composition
from ..physics.earth import BASE_VISCOSITY, earth_model
from ..physics.model import Model
from ..physics.scales import Scales
from ..physics.transitions import PhaseTransition, earth_transitions
from .sections import Case, CompositionSettings


def read_profiles(case: Case) -> dict[str, RadialProfile]:
    sections = {"viscosity": case.viscosity, **case.profiles}
    return {quantity: profile_for(quantity, settings) for quantity, settings in sections.items() if settings.profile}


def profile_for(quantity: str, settings: ProfileSettings) -> RadialProfile:
    hints = {name: getattr(settings, name) for name in declarations_of(ProfileSettings)}
    return read_profile(hints.pop("profile"), quantity, **hints)


def model_for(
    case: Case,
    profiles: dict[str, RadialProfile],
    layer_depths: np.ndarray,
    adjusted: Callable[[laws.DepthLaw], laws.DepthLaw] = lambda profile: profile,
) -> Model:
    """`adjusted` may change the viscosity's profile."""
    scales, settings, viscosity = Scales(), case.model, case.viscosity
    units = {
        "viscosity": scales.viscosity_pa_s,
        "density": scales.density_kg_m3,
        "reference_temperature": scales.temperature_k,
        "expansivity": scales.expansivity_per_k,
        "conductivity": scales.conductivity_w_m_k,
        "heat_capacity": scales.heat_capacity_j_kg_k,
        "gravity": scales.gravity_m_s2,
        "internal_heating": scales.heating_w_kg,
    }
    changes: dict[str, Any] = {}
    for quantity, profile in profiles.items():
        depths, values = profile.depths_km / scales.length_km, profile.values / units[quantity]
        if quantity == "density":
            depths, values = layer_depths, fitted(depths, values, layer_depths)
        is_viscosity = quantity == "viscosity"
        kept = significant(depths, np.log(values) if is_viscosity else values / (abs(values).max() or 1))
        changes[quantity] = laws.tabulated(depths[kept].tolist(), values[kept].tolist(), logarithmic=is_viscosity)
    model = earth_model(
        surface_temperature_k=settings.surface_temperature_k,
        cmb_temperature_k=settings.cmb_temperature_k,
        potential_temperature_k=settings.potential_temperature_k,
        activation_energy=viscosity.activation_energy,
        activation_volume=viscosity.activation_volume,
        internal_heating_w_kg=settings.internal_heating_w_kg,
        shear_heating_below_km=settings.shear_heating_below_km,
        base_viscosity=adjusted(changes.pop("viscosity", BASE_VISCOSITY)),
        compositions=[_layer(each, layer_depths) for each in case.compositions],
        transitions=_transitions(case),
    )
    if viscosity.min_pa_s or viscosity.max_pa_s:
        lowest, highest = viscosity.min_pa_s or 1e-8, viscosity.max_pa_s or 1e52
        if lowest > highest:
            raise InputError("viscosity.min_pa_s is above viscosity.max_pa_s.")
        changes["viscosity"] = laws.bounded(model.viscosity, lowest / units["viscosity"], highest / units["viscosity"])
    return dataclasses.replace(
        model,
        approximation=settings.approximation,
        deviatoric_factor=settings.deviatoric_factor,
        grad_div=settings.grad_div,
        **changes,
    )


def _layer(settings: CompositionSettings, layer_depths: np.ndarray) -> Composition:
    """A layer that is thinner than the mesh's would start with too much mass."""
    thickness, top, depths = settings.thickness_km or 0, settings.top_km, MANTLE_KM * layer_depths
    upper = MANTLE_KM - thickness if top is None else top
    within = np.diff(np.interp([upper, upper + thickness], depths, np.arange(len(depths))))[0]
    if within < 0.999:
        raise InputError(
            f"{name_of(settings)}.thickness_km = {thickness:g} is thinner than the mesh's layer there. Add layers, or "
            f"set mesh.refine_at_km = [{upper + thickness / 2:g}] and mesh.refined_layer_km = {thickness / 2:g}."
        )
    return Composition.layer(**dataclasses.asdict(settings))


def _transitions(case: Case) -> list[PhaseTransition]:
    own = [{name: getattr(each, name) for name in declarations_of(each)} for each in case.transitions]
    usual = earth_transitions() if case.model.transitions == "earth" else ()
    return [*usual, *(PhaseTransition.in_units(**values) for values in own)]
