"""The units of statistics.csv."""

from __future__ import annotations

from ..physics.scales import Scales


class Units:
    """Converts statistics to physical units, which a suffix names. Without scales they stay nondimensional."""

    def __init__(self, scales: Scales | None, dimension: int) -> None:
        self._units: dict[str, tuple[str, float]] | None = None
        if scales is not None:
            per_length = scales.conductivity_w_m_k * scales.temperature_k
            self._units = {
                "time": ("_myr", scales.time_myr),
                "length": ("_km", scales.length_km),
                "speed": ("_cm_yr", scales.velocity_cm_yr),
                "temperature": ("_k", scales.temperature_k),
                "flux": ("_mw_m2", 1e3 * per_length / scales.length_m),
                "power": ("_tw", per_length * scales.length_m / 1e12) if dimension == 3 else ("_w_m", per_length),
            }

    def columns(self, kind: str, values: dict[str, float]) -> dict[str, float]:
        """Nondimensional values of one kind, such as "speed", as they are reported."""
        suffix, unit = ("", 1.0) if self._units is None else self._units[kind]
        return {name + suffix: float(value * unit) for name, value in values.items()}
