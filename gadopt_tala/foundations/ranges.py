"""The plausible range of every quantity that is read from a file.

A reader checks a stated unit against these ranges. If a file states no unit, it accepts the one unit that fits.
"""

from __future__ import annotations

from dataclasses import dataclass

FILL_VALUES = (-999, -9999, -99999, 9999, 99999)
"""Files use these for a missing value, often without declaring it."""


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    unit: str = ""

    def __contains__(self, value: float) -> bool:
        return bool(self.low <= value <= self.high)

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g} {self.unit}".strip()


RANGES = {
    # The median of a radial profile through the mantle.
    "viscosity": Range(1e15, 1e28, "Pa s"),
    "density": Range(2500, 7000, "kg/m³"),
    "reference_temperature": Range(500, 6000, "K"),
    "expansivity": Range(1e-6, 1e-4, "1/K"),
    "conductivity": Range(2, 100, "W/(m K)"),
    "heat_capacity": Range(500, 3000, "J/(kg K)"),
    "gravity": Range(5, 20, "m/s²"),
    "internal_heating": Range(0, 1e-9, "W/kg"),
    "scaling": Range(0, 1.5, "(no unit)"),
    "relative viscosity": Range(1e-5, 1e5),
    "relative density": Range(0.5, 2),
    "relative reference_temperature": Range(0.1, 1.5),
    # A profile's values at depths of 200 and 2700 km, where PREM has 3360 and 5470 kg/m³, and 4.4 and 7.2 km/s.
    "shallow density": Range(2900, 4000, "kg/m³"),
    "deep density": Range(4800, 6600, "kg/m³"),
    "shallow vs": Range(4200, 4800, "m/s"),
    "deep vs": Range(6900, 7500, "m/s"),
    # The median of a mineral table, which may reach far beyond the conditions in the mantle.
    "mineral pressure": Range(1e6, 2e12, "Pa"),
    "mineral temperature": Range(100, 20000, "K"),
    "mineral density": Range(1500, 20000, "kg/m³"),
    "mineral expansivity": Range(1e-7, 1e-3, "1/K"),
    "mineral heat_capacity": Range(100, 10000, "J/(kg K)"),
    "mineral vs": Range(1000, 20000, "m/s"),
    "mineral vp": Range(2000, 30000, "m/s"),
    # Tomography: the median of absolute speeds, and the rms of anomalies, which is 0.5 to 3% in global models.
    "vs": Range(2000, 8500, "m/s"),
    "vs anomaly in a stated unit": Range(0.04, 20, "%"),
    "vs anomaly in per cent": Range(0.2, 20, "%"),
    "vs anomaly as a fraction": Range(0, 4, "%"),
    # The geoid: its rms from degree 2 on, and the rms of the zonal term that a reference ellipsoid leaves in degree 2.
    "geoid": Range(0.01, 1000, "m"),
    "flattening over an ellipsoid": Range(-1, 1, "m"),
    "radius of a gravity model": Range(6_378_000, 6_378_200, "m"),
    # Residual topography: the median of its absolute value, its mean, and any one point.
    "typical residual topography": Range(10, 5000, "m"),
    "mean residual topography": Range(-2500, 2500, "m"),
    "residual topography": Range(-11000, 11000, "m"),
    # Seafloor ages: a grid's median, and the negative ages that interpolation can leave at a ridge.
    "seafloor age": Range(1, 1000, "Myr"),
    "overshoot of an age": Range(-10, 0, "Myr"),
    # The share of the surface that is continental, which is 0.41 today.
    "continental share": Range(0, 0.9),
}
