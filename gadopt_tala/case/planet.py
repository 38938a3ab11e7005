"""What a case's planet means for its other settings. Reading this module does not import Firedrake."""

from __future__ import annotations

from typing import Any

from ..errors import InputError
from ..physics.planet import Planet, is_earth, pressure_ratio
from ..physics.settings import ViscosityLawSettings

_EARTHS_FILES = ("initial.tomography", "inversion.tomography", "inversion.geoid", "inversion.surface_velocity")
_EARTHS_CHOICES = ("plates.model", "model.transitions", "viscosity.creep")
_INNER_DEPTHS = ("thickness_km", "depth_km", "width_km", "viscosity_interfaces_km")
_DEPTHS = ("refine_at_km", "map_depth_km")


def planet_in(values: dict[str, Any]) -> Planet:
    return Planet(**{key.partition(".")[2]: value for key, value in values.items() if key.startswith("planet.")})


def defaults_for(planet: Planet, values: dict[str, Any]) -> dict[str, Any]:
    """Return the defaults that differ from the Earth's, and refuse the keys that only the Earth can have."""
    if is_earth(planet):
        return {}
    earths = [key for key in _EARTHS_FILES if key in values]
    earths += [f"{key} = {values[key]}" for key in _EARTHS_CHOICES if values.get(key, "none") != "none"]
    if earths:
        raise InputError(
            f"{earths[0]} is for the Earth, and [planet] has other radii or another gravity. Leave it out."
        )
    defaults: dict[str, Any] = {"plates.model": "none"}
    if not any(key.startswith("creep.") for key in values):
        defaults["viscosity.activation_volume"] = ViscosityLawSettings.activation_volume * pressure_ratio(planet)
    return defaults | (
        {} if values.get("model.approximation") == "boussinesq" else {"model.shear_heating_below_km": 0.0}
    )


def require_within_the_mantle(planet: Planet, values: dict[str, Any]) -> None:
    deepest = planet.mantle_km
    for key, value in values.items():
        section, _, name = key.rpartition(".")
        if name in (*_DEPTHS, *_INNER_DEPTHS):
            depth = max(value, default=0) if isinstance(value, tuple) else value
            if depth > deepest or (depth == deepest and name in _INNER_DEPTHS):
                raise InputError(f"{key} must lie within the mantle's {deepest:g} km, not at {depth:g}.")
            if name == "thickness_km" and depth + values.get(f"{section}.top_km", 0) > deepest:
                raise InputError(
                    f"{section}.top_km and thickness_km reach below the mantle's {deepest:g} km. Make the layer "
                    "thinner or shallower."
                )
