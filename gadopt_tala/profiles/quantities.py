"""What is known of each quantity: the words that name it, its units, and what a mantle can have."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Quantity:
    names: str
    """A pattern for the words that name it."""
    unit: str
    readings: tuple[tuple[float, float, float, str], ...]
    """The range of the median, the factor to SI, and the words, for each unit that can be recognised."""

    def reading(self, values: np.ndarray) -> tuple[float, str] | None:
        """The factor to SI and its words, from the values' size."""
        return next(
            ((unit, how) for low, high, unit, how in self.readings if low <= np.median(abs(values)) <= high), None
        )


QUANTITIES = {
    "viscosity": Quantity(
        r"vis[ck]\w*|eta|mu|η|μ", "Pa s", ((1e15, 1e28, 1, "in Pa s"), (1e-5, 1e5, 1e22, "relative to 1e22 Pa s"))
    ),
    "density": Quantity(
        r"dens\w*|rho|ρ",
        "kg/m³",
        ((2500, 7000, 1, "in kg/m³"), (2.5, 7, 1000, "in g/cm³"), (0.5, 2, 4686, "relative to 4686 kg/m³")),
    ),
    "reference_temperature": Quantity(
        r"temp\w*|t|tbar|adiabat\w*|geotherm", "K", ((500, 6000, 1, "in K"), (0.1, 1.5, 3900, "relative to 3900 K"))
    ),
    "expansivity": Quantity(r"\w*expans\w*|alpha|α", "1/K", ((1e-6, 1e-4, 1, "in 1/K"),)),
    "conductivity": Quantity(r"\w*conduct\w*|kappa", "W/(m K)", ((2, 100, 1, "in W/(m K)"),)),
    "heat_capacity": Quantity(r"capacity|specific|cp", "J/(kg K)", ((500, 3000, 1, "in J/(kg K)"),)),
    "gravity": Quantity(r"grav\w*|g", "m/s²", ((5, 20, 1, "in m/s²"),)),
    "internal_heating": Quantity(r"heating|production|h", "W/kg", ((0, 1e-9, 1, "in W/kg"),)),
    "scaling": Quantity(r"scaling|dln\w*", "(no unit)", ((0, 1.5, 1, "dlnρ/dlnVs"),)),
}
_WAVE_SPEED = r"v[ps][vh]?|vphi|vel\w*"
_OTHERS = {"pressure": r"press\w*|p|[gm]pa|kbar", "wave speed": _WAVE_SPEED, "attenuation": r"q|qmu|qk\w*|q[ps]"}
_SEISMOLOGISTS = {"eta", "mu", "η", "μ", "kappa", "alpha", "α", "g"}
"""Beside wave speeds, these may be an anisotropy, a modulus or a speed."""


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def quantities_named(names: list[str]) -> list[list[str]]:
    """For each column, the quantities that its name could stand for, whether we read them or not."""
    patterns = {key: quantity.names for key, quantity in QUANTITIES.items()} | _OTHERS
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
    """Single letters count only as the first word, since units are full of them."""
    words = [word for word in words_of(name) if word not in ("log", "ln")]
    return [word for place, word in enumerate(words) if len(word) > 1 or not (place or name.startswith(("(", "[")))]


def is_upside_down(quantity: str, depths_km: np.ndarray, values: np.ndarray) -> bool:
    """Density and temperature do not fall from the upper mantle to the lower."""
    upper, lower = np.interp([200, 2700], depths_km, values)
    return quantity in ("density", "reference_temperature") and bool(lower < 0.98 * upper)


def is_earthlike(quantity: str, depths_km: np.ndarray, values: np.ndarray) -> bool:
    """Whether a column with no name to go by could be this quantity. PREM has 3360 and 5470 kg/m³ at these depths."""
    reading = QUANTITIES[quantity].reading(values)
    if reading is None or quantity != "density":
        return reading is not None
    upper, lower = reading[0] * np.interp([200, 2700], depths_km, values)
    return bool(2900 < upper < 4000 and 4800 < lower < 6600)
