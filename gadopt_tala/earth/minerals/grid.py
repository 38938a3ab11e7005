"""Values along isobars, and interpolation between them. SI units throughout."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Grid:
    """A mineral table. Each isobar has its own temperatures, so that a table by entropy and pressure fits too."""

    path: Path
    pressures: np.ndarray
    temperatures: np.ndarray
    """[isobar, point], rising along each."""
    values: dict[str, np.ndarray]
    """Each quantity in the shape of `temperatures`, with NaN at a bad point."""
    reach: float = 0
    """How far it is continued beyond its edges, as a share of its span."""
    range_remedy: str = ""
    point_remedy: str = ""
    faults: dict[str, str] = field(default_factory=dict)
    """Why a quantity's whole column cannot be used, as the end of a message."""

    def at(self, quantity: str, pressure: ArrayLike, temperature: ArrayLike) -> np.ndarray:
        """Interpolate a quantity linearly along each isobar, and then between two isobars."""
        P, T = np.broadcast_arrays(np.asarray(pressure, float), np.asarray(temperature, float))
        self._require_within(P, self.pressures[0], self.pressures[-1], "GPa", 1e9, P)
        row = (np.searchsorted(self.pressures, P) - 1).clip(0, len(self.pressures) - 2)
        share = _share(P, self.pressures[row], self.pressures[row + 1])
        coldest, hottest = (
            (1 - share) * self.temperatures[row, end] + share * self.temperatures[row + 1, end] for end in (0, -1)
        )
        self._require_within(T, coldest, hottest, "K", 1, P)
        return self._along(quantity, row, T, 1 - share) + self._along(quantity, row + 1, T, share)

    def _along(self, quantity: str, row: np.ndarray, T: np.ndarray, weight: np.ndarray) -> np.ndarray:
        temperatures = self.temperatures
        low, high = np.zeros_like(row), np.full_like(row, temperatures.shape[1] - 1)
        while (high - low > 1).any():
            middle = (low + high) // 2
            is_above = temperatures[row, middle] <= T
            low, high = np.where(is_above, middle, low), np.where(is_above | (middle == low), high, middle)
        share, result = _share(T, temperatures[row, low], temperatures[row, high]), np.zeros(T.shape)
        for column, part in ((low, weight * (1 - share)), (high, weight * share)):
            values = np.where(part != 0, self.values[quantity][row, column], 0)
            if np.isnan(values).any():
                bad = tuple(np.ravel(index)[np.isnan(values).argmax()] for index in (row, column))
                raise InputError(
                    f"the mineral table {self.path} has a bad point at {self.pressures[bad[0]] / 1e9:g} GPa and "
                    f"{temperatures[bad]:g} K, whose {quantity.replace('_', ' ')} is needed.{self.point_remedy}"
                )
            result += part * values
        return result

    def _require_within(
        self, x: np.ndarray, lowest: np.ndarray, highest: np.ndarray, unit: str, size: float, P: np.ndarray
    ) -> None:
        excess = np.maximum(lowest - x, x - highest) - self.reach * (highest - lowest) - _ROUNDING * highest
        if not (excess <= 0).all():
            worst = np.argmax(excess)
            needed, low, high = (np.broadcast_to(each, x.shape).flat[worst] / size for each in (x, lowest, highest))
            where = f" at {P.flat[worst] / 1e9:.4g} GPa" if unit == "K" else ""
            raise InputError(
                f"the mineral table {self.path} covers {low:.5g} to {high:.5g} {unit}{where}, "
                f"and {needed:.5g} {unit} is needed.{self.range_remedy}"
            )


def _share(x: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return how far x lies from `first` to `second`. It is exactly 0 or 1 at an end, since the other may be bad."""
    share = (x - first) / np.where(second > first, second - first, np.inf)
    return np.where(abs(x - first) <= 1e-9 * abs(x), 0, np.where(abs(x - second) <= 1e-9 * abs(x), 1, share))


def gridded(columns: dict[str, np.ndarray], path: Path) -> Grid:
    """Return the grid of columns that have an entry for each point, in any order. A missing point counts as bad."""
    axes = {name: _axis(columns[name]) for name in ("pressure", "temperature", "entropy") if name in columns}
    if not np.isfinite(columns["pressure"]).all():
        raise InputError(f"the mineral table {path} has a row without a pressure.")
    pressures, row = axes.pop("pressure")
    second = min(axes, key=lambda name: len(axes[name][0]) if np.isfinite(columns[name]).all() else np.inf)
    levels, column = axes[second]
    shape = len(pressures), len(levels)
    if min(shape) < 2 or len(row) < 0.5 * shape[0] * shape[1] or not np.isfinite(levels).all():
        raise InputError(
            f"the points of the mineral table {path} form no grid. It needs a row for each pair of a pressure and a "
            "temperature, or of a pressure and an entropy."
        )
    present = np.bincount(row * shape[1] + column, minlength=shape[0] * shape[1]).reshape(shape)
    if present.max() > 1:
        raise InputError(f"the mineral table {path} has a point more than once. Remove the repeated rows.")
    ends_in_a_corner = row[-1] in (0, shape[0] - 1) and column[-1] in (0, shape[1] - 1)
    if not (ends_in_a_corner or present.all()):
        raise InputError(f"the mineral table {path} is truncated: it has {len(row)} of {present.size} points.")
    values = {name: np.full(shape, np.nan) for name in columns}
    for name, given in columns.items():
        values[name][row, column] = np.where(np.isfinite(given), given, np.nan)
    temperatures = np.tile(levels, (shape[0], 1))
    if second == "entropy":
        has_temperature = values["temperature"] > 0
        temperatures = filled(temperatures, np.where(has_temperature, values["temperature"], np.nan))
        temperatures = np.fmax.accumulate(temperatures, axis=1)
        values = {name: np.where(has_temperature, each, np.nan) for name, each in values.items()}
    return Grid(path, pressures, temperatures, {name: each for name, each in values.items() if name not in _AXES})


_AXES = ("pressure", "temperature", "entropy")


def _axis(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct values, and each entry's index among them. HeFESTo's entropies agree only to a tolerance."""
    distinct, places = np.unique(values, return_inverse=True)
    is_new = ~(np.diff(distinct, prepend=-np.inf) <= _ROUNDING * abs(distinct))
    return distinct[is_new], (np.cumsum(is_new) - 1)[places]


def filled(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Each row of y with its NaNs interpolated in x, or continued with the row's mean slope, if it has two numbers."""
    result = y.copy()
    for places, values in zip(x, result, strict=True):
        known = np.isfinite(values)
        if 2 <= known.sum() < len(known):
            at, given = places[known], values[known]
            slope = (given[-1] - given[0]) / (at[-1] - at[0])
            values[:] = np.interp(places, at, given) + slope * (places - places.clip(at[0], at[-1]))
    return result
