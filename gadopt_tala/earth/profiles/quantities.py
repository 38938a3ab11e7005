"""What is known of each quantity: the words that name it, its units, and what a mantle can have."""

from __future__ import annotations

import re

import numpy as np

from ...foundations.ranges import RANGES
from ...physics.planet import EARTH, Planet
from ...physics.scales import units_in_si

QUANTITIES = {
    "viscosity": r"vis[ck]\w*|eta|mu|η|μ",
    "density": r"dens\w*|rho|ρ",
    "reference_temperature": r"temp\w*|t|tbar|adiabat\w*|geotherm",
    "expansivity": r"\w*expans\w*|alpha|α",
    "conductivity": r"\w*conduct\w*|kappa",
    "heat_capacity": r"capacity|specific|cp",
    "gravity": r"grav\w*|g",
    "internal_heating": r"heating|production|h",
    "scaling": r"scaling|dln\w*",
}
"""The quantities that a profile may hold, with a pattern for the words that name each."""
_MAY_BE_RELATIVE = ("viscosity", "density", "reference_temperature")
"""The quantities that a table may give relative to the planet's scales."""
_STATES_A_UNIT = r"(?i)(?<![a-z])(pa\W?s|k?g\W*(c?m|cc)|k|kelvin)(?![a-z])"
_WAVE_SPEED = r"v[ps][vh]?|vphi|vel\w*"
_OTHERS = {"pressure": r"press\w*|p|[gm]pa|kbar", "wave speed": _WAVE_SPEED, "attenuation": r"q|qmu|qk\w*|q[ps]"}
_SEISMOLOGISTS = {"eta", "mu", "η", "μ", "kappa", "alpha", "α", "g"}
"""In a table with wave speeds, these names may stand for an anisotropy, a modulus or a speed."""


def unit_by_size(quantity: str, values: np.ndarray, name: str = "", planet: Planet = EARTH) -> tuple[float, str] | None:
    """Return the factor to SI and its words. Values are not taken as relative if the column's name states a unit."""
    size, usual = float(np.median(abs(values))), RANGES[quantity]
    if size / (planet.gravity_m_s2 / EARTH.gravity_m_s2 if quantity == "gravity" else 1) in usual:
        return 1, "dlnρ/dlnVs" if quantity == "scaling" else f"in {usual.unit}"
    if quantity == "density" and 1000 * size in usual:
        return 1000, "in g/cm³"
    is_dimensional = re.search(_STATES_A_UNIT, name) and not re.search(r"\d\W*(pa|k)", name)
    if quantity in _MAY_BE_RELATIVE and size in RANGES[f"relative {quantity}"] and not is_dimensional:
        reference = units_in_si(planet.scales)[quantity]
        return reference, f"relative to {reference:g} {usual.unit}".replace("e+", "e")
    return None


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def quantities_named(names: list[str]) -> list[list[str]]:
    """For each column, the quantities that its name could stand for, whether we read them or not."""
    patterns = QUANTITIES | _OTHERS
    columns = [_telling_words(name) for name in names]
    if any(re.fullmatch(_WAVE_SPEED, word) for words in columns for word in words):
        patterns["seismic property"] = "seismic"
        doubtful = _SEISMOLOGISTS - ({"g"} if not any("gpa" in words and "g" in words for words in columns) else set())
        columns = [["seismic" if word in doubtful else word for word in words] for words in columns]
    return [
        [key for key, pattern in patterns.items() if any(re.fullmatch(pattern, word) for word in words)]
        for words in columns
    ]


def _telling_words(name: str) -> list[str]:
    """Return the words that could name a quantity. A single letter counts only at the start, since units have many."""
    words = [word for word in words_of(name) if word not in ("log", "ln")]
    return [word for place, word in enumerate(words) if len(word) > 1 or not (place or name.startswith(("(", "[")))]


def is_upside_down(quantity: str, depths_km: np.ndarray, values: np.ndarray, planet: Planet) -> bool:
    """Return whether a density or a temperature falls from the upper mantle to the lower, as no real one does."""
    upper, lower = np.interp(planet.mantle_km / EARTH.mantle_km * np.array([200, 2700]), depths_km, values)
    return quantity in ("density", "reference_temperature") and bool(lower < 0.98 * upper)


def is_earthlike(quantity: str, depths_km: np.ndarray, values: np.ndarray) -> bool:
    """Whether a column with no name to go by could be this quantity."""
    reading = unit_by_size(quantity, values)
    if reading is None or quantity != "density":
        return reading is not None
    upper, lower = reading[0] * np.interp([200, 2700], depths_km, values)
    return upper in RANGES["shallow density"] and lower in RANGES["deep density"]
