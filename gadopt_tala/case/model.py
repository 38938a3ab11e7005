"""The `Model` that a case describes."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from scipy.interpolate import make_lsq_spline

from ..errors import InputError
from ..foundations.settings import declarations_of
from ..physics import laws
from ..physics.earth import earth_model
from ..physics.model import Model
from ..physics.scales import Scales
from ..profiles.reader import RadialProfile, read_profile
from ..profiles.settings import ProfileSettings
from .sections import Case

_MOST_KNOTS = 200


def read_profiles(case: Case) -> dict[str, RadialProfile]:
    profiles = {}
    for quantity, settings in {"viscosity": case.viscosity, **case.profiles}.items():
        if settings.profile:
            hints = {name: getattr(settings, name) for name in declarations_of(ProfileSettings) if name != "profile"}
            profiles[quantity] = read_profile(settings.profile, quantity, **hints)
    return profiles


def model_for(case: Case, profiles: dict[str, RadialProfile], layer_depths: np.ndarray) -> Model:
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
            depths, values = layer_depths, _fitted(depths, values, layer_depths)
        is_viscosity = quantity == "viscosity"
        kept = _significant(depths, np.log(values) if is_viscosity else values / (abs(values).max() or 1))
        changes[quantity] = laws.tabulated(depths[kept].tolist(), values[kept].tolist(), logarithmic=is_viscosity)
    model = earth_model(
        surface_temperature_k=settings.surface_temperature_k,
        cmb_temperature_k=settings.cmb_temperature_k,
        potential_temperature_k=settings.potential_temperature_k,
        activation_energy=viscosity.activation_energy,
        activation_volume=viscosity.activation_volume,
        internal_heating_w_kg=settings.internal_heating_w_kg,
        shear_heating_below_km=settings.shear_heating_below_km,
        base_viscosity=changes.pop("viscosity", None),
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


def _fitted(depths: np.ndarray, values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The closest profile that is linear within each layer.

    The mass balance reads the density's slope at quadrature points, where a jump would go unseen.
    """
    edges = np.interp(np.arange(200 * (len(knots) - 1) + 1) / 200, np.arange(len(knots)), knots)
    points = (edges[1:] + edges[:-1]) / 2
    padded = np.concatenate([knots[:1], knots, knots[-1:]])
    spline = make_lsq_spline(points, np.interp(points, depths, values), padded, k=1, w=np.sqrt(np.diff(edges)))
    return np.asarray(spline(knots))


def _significant(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The points that give the curve within 1e-4, or else the most telling ones. Each costs time in a kernel."""
    x = x + 1e-12 * np.arange(len(x))  # so that both sides of a jump count
    kept = [0, len(x) - 1]
    while len(kept) < _MOST_KNOTS:
        error = abs(np.interp(x, x[kept], y[kept]) - y)
        if error.max() < 1e-4:
            break
        kept = sorted([*kept, int(error.argmax())])
    return np.array(kept)
