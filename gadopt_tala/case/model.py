"""The `Model` that a case describes."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from ufl.core.expr import Expr

from ..earth.profiles.fitting import fitted, significant
from ..earth.profiles.reader import RadialProfile, read_profile
from ..earth.profiles.settings import ProfileSettings
from ..errors import InputError
from ..foundations.settings import declarations_of, name_of
from ..parts.evolution.core import with_cooling_core
from ..parts.evolution.decay import with_decay
from ..physics import laws
from ..physics.composition import Composition
from ..physics.creep import with_yielding
from ..physics.creep_settings import HIGHEST_PA_S, LOWEST_PA_S
from ..physics.earth import earth_model, usual_viscosity
from ..physics.model import Model
from ..physics.planet import EARTH, Planet
from ..physics.scales import units_in_si
from ..physics.si import rock_of
from ..physics.state import State
from ..physics.transitions import PhaseTransition, earth_transitions
from .sections import Case, CompositionSettings


def read_profiles(case: Case) -> dict[str, RadialProfile]:
    sections = {"viscosity": case.viscosity, **case.profiles}
    return {
        quantity: profile_for(quantity, settings, case.planet)
        for quantity, settings in sections.items()
        if settings.profile
    }


def profile_for(quantity: str, settings: ProfileSettings, planet: Planet = EARTH) -> RadialProfile:
    hints = {name: getattr(settings, name) for name in declarations_of(ProfileSettings)}
    return read_profile(hints.pop("profile"), quantity, **hints, planet=planet)


def model_for(
    case: Case,
    profiles: dict[str, RadialProfile],
    layer_depths: np.ndarray,
    adjusted: Callable[[laws.DepthLaw], laws.DepthLaw] = lambda profile: profile,
) -> Model:
    """Return the case's model. `adjusted` lets an inversion change the viscosity's profile."""
    scales, settings, viscosity = case.planet.scales, case.model, case.viscosity
    units = units_in_si(scales)
    changes: dict[str, Any] = {}
    for quantity, profile in profiles.items():
        depths, values = profile.depths_km / scales.length_km, profile.values / units[quantity]
        if quantity == "density":
            depths, values = layer_depths, fitted(depths, values, layer_depths)
        is_viscosity = quantity == "viscosity"
        kept = significant(depths, np.log(values) if is_viscosity else values / (abs(values).max() or 1))
        changes[quantity] = laws.tabulated(depths[kept].tolist(), values[kept].tolist(), logarithmic=is_viscosity)
    profile_of_viscosity = adjusted(changes.pop("viscosity", usual_viscosity(case.planet)))
    model = earth_model(
        surface_temperature_k=settings.surface_temperature_k,
        cmb_temperature_k=settings.cmb_temperature_k,
        potential_temperature_k=settings.potential_temperature_k,
        activation_energy=viscosity.activation_energy,
        activation_volume=viscosity.activation_volume,
        internal_heating_w_kg=settings.internal_heating_w_kg,
        shear_heating_below_km=settings.shear_heating_below_km,
        base_viscosity=profile_of_viscosity,
        compositions=[_layer(each, layer_depths, case.planet) for each in case.compositions],
        transitions=_transitions(case),
        planet=case.planet,
    )
    changes["viscosity"] = _viscosity(case, model.viscosity, profile_of_viscosity)
    return dataclasses.replace(
        model,
        approximation=settings.approximation,
        deviatoric_factor=settings.deviatoric_factor,
        grad_div=settings.grad_div,
        **changes,
    )


def _viscosity(case: Case, papers: Any, profile: laws.DepthLaw) -> Any:
    """Return the case's creep law, or else `papers`, the law of Burkhart et al., with any yielding and bounds."""
    settings, unit = case.viscosity, case.planet.scales.viscosity_pa_s
    usual = (LOWEST_PA_S, HIGHEST_PA_S) if case.mechanisms else (1e-8, 1e52)
    lowest, highest = settings.min_pa_s or usual[0], settings.max_pa_s or usual[1]
    if lowest > highest:
        raise InputError(
            f"viscosity.min_pa_s is above viscosity.max_pa_s: they are {lowest:g} and {highest:g}. Lower the first, "
            "or raise the second."
        )
    if case.mechanisms:
        return laws.creep(
            case.mechanisms,
            yield_stress_mpa=settings.yield_stress_mpa,
            friction=settings.friction,
            min_pa_s=lowest,
            max_pa_s=highest,
            mean=profile if settings.hold_mean else None,
        )

    def yielding(state: State) -> Expr:
        rock = rock_of(state, "yielding")
        return with_yielding(unit * papers(state), rock, settings.yield_stress_mpa, settings.friction) / unit

    law = papers if settings.yield_stress_mpa is None else yielding
    return laws.bounded(law, lowest / unit, highest / unit) if settings.min_pa_s or settings.max_pa_s else law


def with_evolution(model: Model, case: Case) -> Model:
    """Return the model with the case's decay and its core. These have a state, so each simulation needs new ones."""
    if case.decay.start_age_ma is not None:
        enrichment = {each.name: each.enrichment for each in case.compositions if each.enrichment != 1}
        model = with_decay(model, **dataclasses.asdict(case.decay), enrichment=enrichment)
    return with_cooling_core(model, **dataclasses.asdict(case.core)) if case.core.heat_capacity_j_k else model


def _layer(settings: CompositionSettings, layer_depths: np.ndarray, planet: Planet) -> Composition:
    """Return a case's layer. One thinner than the mesh's layers is refused, since it would get too much mass."""
    thickness, top, depths = settings.thickness_km or 0, settings.top_km, planet.mantle_km * layer_depths
    upper = planet.mantle_km - thickness if top is None else top
    within = np.diff(np.interp([upper, upper + thickness], depths, np.arange(len(depths))))[0]
    if within < 0.999:
        raise InputError(
            f"{name_of(settings)}.thickness_km = {thickness:g} is thinner than the mesh's layer there. Add layers, or "
            f"set mesh.refine_at_km = [{upper + thickness / 2:g}] and mesh.refined_layer_km = {thickness / 2:g}."
        )
    sizes = {name: value for name, value in dataclasses.asdict(settings).items() if name != "enrichment"}
    return Composition.layer(**sizes, scales=planet.scales)


def _transitions(case: Case) -> list[PhaseTransition]:
    own = [{name: getattr(each, name) for name in declarations_of(each)} for each in case.transitions]
    usual = earth_transitions() if case.model.transitions == "earth" else ()
    return [*usual, *(PhaseTransition.in_units(**values, scales=case.planet.scales) for values in own)]
