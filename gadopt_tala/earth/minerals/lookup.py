"""The density of a table at a mesh's nodes."""

from __future__ import annotations

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline

from ...errors import InputError
from ...numerics.mesh.radii import node_spans
from ...physics.scales import Scales
from .grid import Grid
from .isentrope import Isentrope

_POINTS = 400
_BLOCK = 2**10
_MARGIN = 0.05
"""The fraction of the rows' range by which a node may lie outside it. Degree-2 elements overshoot by about this."""


class TabulatedDensity:
    """A `Model.thermal_density`: ρ(P, T) less its value on the adiabat, with one row of values for each height.

    A row is the mean over the depths that its nodes stand for in Simpson's rule. So a transition that is sharper
    than the layers still has its whole weight. Rows cover the `ratios` of T to the adiabat, and go on linearly.
    """

    def __init__(
        self,
        grid: Grid,
        path: Isentrope,
        scales: Scales,
        depths: np.ndarray,
        adiabat: np.ndarray,
        ratios: tuple[float, float],
    ) -> None:
        """`depths` and `adiabat` are nondimensional, and at the nodes' heights from the bottom up."""
        self._depths, self._adiabat, self._ratios = depths, adiabat, ratios
        temperatures = np.outer(path.temperatures, np.linspace(*ratios, _POINTS))
        anomalies = grid.at("density", path.pressures[:, None], temperatures) - path.densities[:, None]
        anomalies /= scales.density_kg_m3 * scales.expansivity_per_k * scales.temperature_k
        fine = path.depths / scales.length_m
        above = make_interp_spline(fine, cumulative_trapezoid(anomalies, fine, axis=0, initial=0), k=1)
        edges = node_spans(depths)
        self._rows = np.diff(above(edges), axis=0) / np.diff(edges)[:, None]

    def __call__(self, depths: np.ndarray, temperatures: np.ndarray) -> np.ndarray:
        if depths.shape != self._depths.shape or not np.allclose(depths, self._depths):
            raise InputError("this model was made for other layers. Call mineral_model with the simulation's mesh.")
        rows, result = self._rows, np.empty_like(temperatures)
        values, starts = rows.ravel(), _POINTS * np.arange(len(rows))
        mean_slopes = (rows[:, -1] - rows[:, 0]) / (_POINTS - 1)
        for first in range(0, len(result), _BLOCK):  # which stays in the cache
            places = (_POINTS - 1) * self._shares(temperatures[first : first + _BLOCK])
            within = places.clip(0, _POINTS - 1)
            points = np.minimum(within.astype(np.intp), _POINTS - 2)
            low, high = values[starts + points], values[starts + points + 1]
            result[first : first + _BLOCK] = low + (within - points) * (high - low) + (places - within) * mean_slopes
        return result

    def count_beyond(self, temperatures: np.ndarray) -> int:
        """How many nodes lie well outside the rows."""
        return int(np.count_nonzero(abs(self._shares(temperatures) - 0.5) > 0.5 + _MARGIN))

    def _shares(self, temperatures: np.ndarray) -> np.ndarray:
        lowest, highest = self._ratios
        return np.asarray((temperatures / self._adiabat - lowest) / (highest - lowest))
