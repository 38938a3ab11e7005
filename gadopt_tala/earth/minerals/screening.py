"""Find a mineral table's bad points, and apply the remedies that the user has turned on."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy.ndimage import median_filter

from .grid import Grid, filled
from .settings import MineralSettings
from .table import require_quantity

_REACH = 0.1
_SPIKE, _COLLAPSE = 0.03, 0.6
"""Limits on a good density, which a phase change stays within.

The first is its relative departure from the median of five points along its isobar. The second is its least fraction of
the whole isobar's median.
"""
_FALL_J_KG = 2e4
"""An enthalpy is bad if it falls by more than this as the temperature rises. Less is noise, worth about 15 K."""


def screened(grid: Grid, settings: MineralSettings) -> Grid:
    """Return the table with only the quantities that the run needs. Bad points are NaN, unless they are mended."""
    require_quantity(grid, "density")
    if settings.latent_heat:
        remedy = " Latent heat needs it. With minerals.latent_heat = false, α and c_p are read from their own columns."
        require_quantity(grid, "enthalpy", remedy)
    thermal = ["enthalpy"] if settings.latent_heat else ["expansivity", "heat_capacity"]
    for name in thermal:
        require_quantity(grid, name)
    values = {name: grid.values[name] for name in ("density", *thermal)}
    is_bad = _bad_points(values, grid.temperatures)
    values = {name: np.where(is_bad, np.nan, each) for name, each in values.items()}
    if settings.mend:
        values = {name: filled(grid.temperatures, each) for name, each in values.items()}
    return dataclasses.replace(
        grid,
        values=values,
        reach=_REACH * settings.extrapolate,
        range_remedy=" That is too far to extrapolate."
        if settings.extrapolate
        else " Use a wider table, or set minerals.extrapolate = true to continue this one by up to a tenth.",
        point_remedy=" Its isobar has too few good points to mend it."
        if settings.mend
        else " Set minerals.mend = true to replace bad points from their isobar.",
    )


def _bad_points(values: dict[str, np.ndarray], temperatures: np.ndarray) -> np.ndarray:
    is_bad = np.isnan(sum(values.values())) | ~(values["density"] > 0) | ~np.greater(values.get("heat_capacity", 1), 0)
    density = filled(temperatures, np.where(is_bad, np.nan, values["density"]))
    is_bad |= abs(density / median_filter(density, (1, 5), mode="nearest") - 1) > _SPIKE
    is_bad |= density < _COLLAPSE * np.median(density, axis=1, keepdims=True)
    if "enthalpy" in values:
        falls = np.diff(filled(temperatures, np.where(is_bad, np.nan, values["enthalpy"])), axis=1) < -_FALL_J_KG
        is_bad[:, 1:] |= falls
        is_bad[:, :-1] |= falls
    return np.asarray(is_bad)
