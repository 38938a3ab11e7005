"""How a table's shear-wave speed and density change with temperature, at seismic frequencies."""

from __future__ import annotations

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import distance_transform_edt, median_filter

from ...errors import InputError
from ..geography.grid import bracket
from ..minerals.grid import Grid
from ..minerals.table import require_quantity

TEMPERATURES_K = np.arange(100.0, 6001, 10)
_PREM_GPA = {0: 0, 220: 7.11, 400: 13.35, 670: 23.83, 1071: 41.86, 1471: 60.7, 1871: 80.4, 2371: 106.4, 2891: 135.75}
"""PREM's pressure, by depth in km."""
_QUALITY = {
    "Q1": ((0.5, 20), (10, 10)),
    "Q2": ((0.8, 20), (15, 10)),
    "Q3": ((1.1, 20), (20, 10)),
    "Q4": ((0.035, 30), (2.25, 15)),
    "Q5": ((0.056, 30), (3.6, 15)),
    "Q6": ((0.077, 30), (4.95, 15)),
}
"""B and g of Cammarano et al. (2003), above and below 660 km."""
_EXPONENT = 0.2
_STEP_PA, _STEP_K, _WINDOW = 1e9, 50.0, (7, 13)
_FLATTEST_PER_K = -2e-6
_MUST_COVER = {"pressures": (14e9, 122e9), "temperatures": (1700, 2500)}


class RockSpeeds:
    """The logarithms of a table's Vs and density as [depth, `TEMPERATURES_K`], each row up to a constant.

    They fall with temperature. A phase change would give one speed several temperatures. So each slope is the median
    over ±300 K and ±3 GPa, which leaves out such jumps and any bad points. Beyond the table, the slopes stay as at its
    edge.
    """

    def __init__(self, grid: Grid, anelastic: str) -> None:
        require_quantity(grid, "vs")
        self._grid, self._anelastic = grid, anelastic
        has = {"pressures": grid.pressures, "temperatures": grid.temperatures}
        if any(np.nanmin(has[name]) > low or np.nanmax(has[name]) < high for name, (low, high) in _MUST_COVER.items()):
            raise InputError(
                f"the mineral table {grid.path} covers {grid.pressures[0] / 1e9:g} to {grid.pressures[-1] / 1e9:g} GPa "
                f"and {np.nanmin(grid.temperatures):.0f} to {np.nanmax(grid.temperatures):.0f} K. To convert speeds, "
                "it must cover at least 14 to 122 GPa and 1700 to 2500 K."
            )

    def log_speeds(self, depths_km: np.ndarray) -> np.ndarray:
        return np.asarray(self._logarithms("vs", depths_km) + self._softening(depths_km))

    def log_densities(self, depths_km: np.ndarray) -> np.ndarray:
        require_quantity(self._grid, "density")
        return self._logarithms("density", depths_km)

    def _logarithms(self, quantity: str, depths_km: np.ndarray) -> np.ndarray:
        pressures, temperatures, slopes = _smooth_slopes(self._grid, quantity)
        row, share = bracket(pressures, pressure_pa(depths_km).clip(*pressures[[0, -1]]))
        rows = (1 - share[:, None]) * slopes[row] + share[:, None] * slopes[row + 1]
        fine = [np.interp(TEMPERATURES_K, temperatures, each) for each in rows]
        return np.asarray(cumulative_trapezoid(fine, TEMPERATURES_K, initial=0))

    def _softening(self, depths_km: np.ndarray) -> np.ndarray | float:
        """ln(1 − cot(πa/2)/2Q), with Q = B exp(a g T_solidus/T) at a frequency of 1/s."""
        if self._anelastic == "none":
            return 0.0
        B, g = np.array(_QUALITY[self._anelastic])[(depths_km >= 660).astype(int)].T[..., None]
        attenuation = np.exp(-_EXPONENT * g * _solidus_k(pressure_pa(depths_km))[:, None] / TEMPERATURES_K) / B
        return np.asarray(np.log(1 - np.minimum(attenuation / (2 * np.tan(np.pi * _EXPONENT / 2)), 0.5)))


def pressure_pa(depths_km: np.ndarray) -> np.ndarray:
    return np.asarray(1e9 * np.interp(depths_km, list(_PREM_GPA), list(_PREM_GPA.values())))


def _solidus_k(pressures: np.ndarray) -> np.ndarray:
    """Return the solidus, by the fit of Monteux et al. (2016)."""
    shallow, deep = (
        1661.2 * (1 + pressures / 1.336e9) ** (1 / 7.437),
        2081.8 * (1 + pressures / 101.69e9) ** (1 / 1.226),
    )
    return np.where(pressures <= 20e9, shallow, deep)


def _smooth_slopes(grid: Grid, quantity: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Even pressures and temperatures within the table, and the logarithm's slope with temperature there."""
    values = np.where(grid.values[quantity] > 0, grid.values[quantity], np.nan)
    edges = np.arange(max(np.nanmin(grid.temperatures), 100), min(np.nanmax(grid.temperatures), 6000) + 1, _STEP_K)
    isobars = zip(grid.temperatures, np.log(values), strict=True)
    slopes = np.diff([np.interp(edges, *isobar, left=np.nan, right=np.nan) for isobar in isobars]) / _STEP_K
    pressures = np.arange(grid.pressures[0], min(grid.pressures[-1], 140e9) + 1, _STEP_PA)
    row, share = bracket(grid.pressures, pressures)
    slopes = slopes[row + (share > 0.5)]
    if np.isnan(slopes).mean() > 0.75:
        raise InputError(f"the mineral table {grid.path} has too few good values of {quantity} to convert speeds.")
    nearest = distance_transform_edt(np.isnan(slopes), return_distances=False, return_indices=True)
    smooth = median_filter(slopes[tuple(nearest)], _WINDOW, mode="reflect")
    return pressures, (edges[1:] + edges[:-1]) / 2, np.minimum(smooth, _FLATTEST_PER_K)
