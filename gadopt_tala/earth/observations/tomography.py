"""The anomalies of the shear waves' speed throughout the mantle."""

from __future__ import annotations

import hashlib

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from ...errors import InputError
from ...numerics.mesh.radii import MANTLE_KM
from ..geography.expansion import cut, max_degree_of, places, synthesised
from ..geography.grid import GlobalGrid, bracket

REACH_KM = 150
"""A model that stops within this distance of a boundary is continued to it."""


class Tomography:
    """Shear-wave speed anomalies δVs/Vs in per cent, as `read_tomography` and `tomography_of` return them.

    If the first or the last level lies within 150 km of the mantle's boundary, it is continued to that boundary.
    Otherwise the anomalies beyond it are zero.
    """

    def __init__(self, depths_km: np.ndarray, levels: np.ndarray | GlobalGrid, origin: str, cubic: bool = False):
        """`levels` has a map or coefficients for each of the depths, which rise."""
        self._depths, self._levels, self._origin, self._is_cubic = depths_km, levels, origin, cubic

    @property
    def depths_km(self) -> np.ndarray:
        """The depths of its levels, in km."""
        return self._depths.copy()

    @property
    def max_degree(self) -> int:
        """Its highest spherical-harmonic degree. For a grid, that is the highest with two points to a wavelength."""
        return self._levels.max_degree if isinstance(self._levels, GlobalGrid) else max_degree_of(self._levels)

    @property
    def description(self) -> str:
        """A sentence that says where it comes from, and how the file was read."""
        (top, bottom), (first, last) = span_km(self), self._depths[[0, -1]]
        ends = (("above", top == 0, first > 0), ("below", bottom == MANTLE_KM, last < MANTLE_KM))
        rules = [f"{'continued' if goes_on else 'zero'} {side}" for side, goes_on, is_short in ends if is_short]
        beyond = f", {' and '.join(rules)}".replace("and continued", "and", top == 0) if rules else ""
        return f"Tomography: {self._origin}; {len(self._depths)} levels from {first:.0f} to {last:.0f} km{beyond}."

    def sample(self, longitude: ArrayLike, latitude: ArrayLike, depth_km: ArrayLike) -> np.ndarray:
        """Return an array of δVs/Vs in per cent. The arguments broadcast against each other.

        Args:
            longitude, latitude: In degrees.
            depth_km: The depth below the surface.
        """
        east, north = places(longitude, latitude)
        weights = _weights(self, np.asarray(depth_km, float))
        result = np.zeros(np.broadcast_shapes(east.shape, weights.shape[:-1]))
        for level in np.flatnonzero(weights.reshape(-1, len(self._depths)).any(axis=0)):
            result += weights[..., level] * self._level(int(level), east, north)
        return result[()]

    def _level(self, index: int, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        levels = self._levels
        if isinstance(levels, GlobalGrid):
            return GlobalGrid(levels.longitudes, levels.latitudes, levels.values[index]).at(east, north)
        return synthesised(levels[index], east, north)


def span_km(tomography: Tomography) -> tuple[float, float]:
    """The depths between which it has anomalies."""
    first, last = tomography._depths[[0, -1]]
    return 0 if first <= REACH_KM else first, MANTLE_KM if last >= MANTLE_KM - REACH_KM else last


def coefficients_at(tomography: Tomography, depths_km: np.ndarray, max_degree: int) -> np.ndarray:
    """Return the spherical-harmonic coefficients at these depths, as [depth, coefficient]."""
    return np.asarray(_weights(tomography, depths_km) @ _coefficients(tomography, max_degree))


def in_columns(
    tomography: Tomography, longitudes: np.ndarray, latitudes: np.ndarray, depths_km: np.ndarray, max_degree: int
) -> np.ndarray:
    """Return δVs/Vs in per cent as [column, depth], without the degrees above `max_degree`."""
    levels = tomography._levels
    if max_degree < tomography.max_degree:
        levels = _coefficients(tomography, max_degree)
    if isinstance(levels, GlobalGrid):
        values = levels.at(longitudes, latitudes)
    else:
        values = synthesised(levels, longitudes, latitudes)
    return np.asarray(values.T @ _weights(tomography, depths_km).T)


def digest_of(tomography: Tomography) -> str:
    """Return the hash by which a resumed run recognises the tomography."""
    levels = tomography._levels
    values = levels.values if isinstance(levels, GlobalGrid) else np.stack([levels.real, levels.imag])
    return hashlib.sha256(np.append(tomography._depths, values).astype(np.float32).tobytes()).hexdigest()


def _coefficients(tomography: Tomography, max_degree: int) -> np.ndarray:
    levels = tomography._levels
    return levels.coefficients(max_degree) if isinstance(levels, GlobalGrid) else cut(levels, max_degree)


def _weights(tomography: Tomography, depths: np.ndarray) -> np.ndarray:
    """Return the weight of each level in the interpolation to these depths, as [..., level]."""
    if not np.all((depths >= -1e-6) & (depths <= MANTLE_KM + 1e-6)):
        raise InputError(f"depths must lie between 0 and {MANTLE_KM} km.")
    knots, (top, bottom) = tomography._depths, span_km(tomography)
    within, unit = depths.clip(knots[0], knots[-1]), np.eye(len(knots))
    if tomography._is_cubic:  # Ritsema takes each end's slope from the parabola through three knots
        slopes = np.gradient(unit, knots, axis=0, edge_order=2)
        weights = CubicSpline(knots, unit, bc_type=((1, slopes[0]), (1, slopes[-1])))(within)
    else:
        index, share = bracket(knots, within)
        weights = unit[index] * (1 - share[..., None]) + unit[index + 1] * share[..., None]
    return np.asarray(weights * ((depths >= top - 1e-6) & (depths <= bottom + 1e-6))[..., None])
