"""Values on a longitude-latitude grid that covers the globe."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .expansion import analysed, places


@dataclass(frozen=True)
class GlobalGrid:
    longitudes: np.ndarray
    """Rising, within [0, 360)."""
    latitudes: np.ndarray
    """Rising. A pole without a row has the mean of the row next to it."""
    values: np.ndarray
    """[..., latitude, longitude]"""

    @property
    def max_degree(self) -> int:
        """The highest spherical-harmonic degree that has two points to a wavelength."""
        return max(min(len(self.longitudes) // 2, len(self.latitudes)) - 1, 1)

    def at(self, longitude: ArrayLike, latitude: ArrayLike) -> np.ndarray:
        """Interpolate bilinearly. The result has the leading axes of `values`, and then those of the points."""
        east, north = places(longitude, latitude)
        first, count = self.longitudes[0], len(self.longitudes)
        column, eastward = bracket(np.append(self.longitudes, first + 360), (east - first) % 360 + first)
        row, northward = bracket(self.latitudes, north.clip(*self.latitudes[[0, -1]]))
        result = np.zeros(self.values.shape[:-2] + east.shape)
        for rows, weight in ((row, 1 - northward), (row + 1, northward)):
            result += weight * (1 - eastward) * self.values[..., rows, column]
            result += weight * eastward * self.values[..., rows, (column + 1) % count]
        for end, pole in ((0, -90), (-1, 90)):
            if self.latitudes[end] != pole:
                share = np.maximum((north - self.latitudes[end]) / (pole - self.latitudes[end]), 0)
                mean = self.values[..., end, :].mean(axis=-1)
                result += share * (np.reshape(mean, np.shape(mean) + (1,) * east.ndim) - result)
        return result

    def means(self) -> np.ndarray:
        """Return the mean of each map over the sphere."""
        edges = np.concatenate([[-90], (self.latitudes[1:] + self.latitudes[:-1]) / 2, [90]])
        return np.asarray(self.values.mean(axis=-1, dtype=float) @ np.diff(np.sin(np.radians(edges))) / 2)

    def coefficients(self, max_degree: int) -> np.ndarray:
        """Return the spherical-harmonic coefficients of the bilinearly interpolated maps."""
        maps = self.values.reshape(-1, *self.values.shape[-2:])
        rings = int(np.clip(2 * len(self.latitudes), 128, 720))
        rows = [analysed(GlobalGrid(self.longitudes, self.latitudes, each).at, max_degree, rings) for each in maps]
        return np.reshape(rows, (*self.values.shape[:-2], -1))


def bracket(knots: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The interval of each x, and how far along it that lies. A repeated knot is a jump."""
    index = (np.searchsorted(knots, x, side="right") - 1).clip(0, len(knots) - 2)
    width = knots[index + 1] - knots[index]
    return index, (x - knots[index]) / np.where(width > 0, width, np.inf)
