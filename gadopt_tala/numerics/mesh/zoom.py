"""Schmidt's transform, which draws the points of a sphere or a circle smoothly towards a focus."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ...errors import InputError

MOST_ZOOM = 16


@dataclass(frozen=True)
class Zoom:
    """Cells are `factor` times smaller at the focus, and as many times larger opposite it. They keep their angles."""

    factor: float
    focus: tuple[float, float]
    """Longitude and latitude, in degrees."""

    @property
    def least_refinement(self) -> int:
        """Below it, the cells opposite the focus would span too much of the globe for their curved shape."""
        return max(1, math.ceil(math.log2(self.factor)) - 1)

    def towards(self, dimension: int) -> np.ndarray:
        """The focus as a unit vector."""
        return self._turn(dimension)[:, 0]

    def stretched(self, points: np.ndarray) -> np.ndarray:
        """Move unit vectors. The x axis goes to the focus, so that no corner of the cubed sphere lies there."""
        moved = np.column_stack([points, np.ones(len(points))]) @ _along_x(self.factor, points.shape[1]).T
        moved = moved @ self._turn(points.shape[1]).T
        return np.asarray(moved / np.linalg.norm(moved, axis=1, keepdims=True))

    def back(self, dimension: int) -> np.ndarray:
        """The matrix that takes a point x, followed by |x|, to the direction that it had before the stretch."""
        matrix = _along_x(1 / self.factor, dimension)
        return np.column_stack([matrix[:, :-1] @ self._turn(dimension).T, matrix[:, -1]])

    def widening(self, cosine: Any) -> Any:
        """A cell's width over that without a zoom, given the cosine of its angle from the focus."""
        return (self.factor**2 + 1 - (self.factor**2 - 1) * cosine) / (2 * self.factor)

    def _turn(self, dimension: int) -> np.ndarray:
        (cos_east, cos_north), (sin_east, sin_north) = (each(np.radians(self.focus)) for each in (np.cos, np.sin))
        about_z = np.array([[cos_east, -sin_east, 0], [sin_east, cos_east, 0], [0, 0, 1]])
        about_y = np.array([[cos_north, 0, -sin_north], [0, 1, 0], [sin_north, 0, cos_north]])
        return np.asarray((about_z @ about_y)[:dimension, :dimension])


def _along_x(factor: float, dimension: int) -> np.ndarray:
    """The transform towards the x axis is linear in (x, |x|), but for the length of the result."""
    matrix = 2.0 * factor * np.eye(dimension, dimension + 1)
    matrix[0, [0, -1]] = factor**2 + 1, factor**2 - 1
    return matrix


def zoom_of(factor: float, focus: Sequence[float] | None, refinement: int, is_annulus: bool) -> Zoom | None:
    """Check the two settings against each other and the mesh. None is no zoom."""
    if not isinstance(factor, Real) or not 1 <= factor <= MOST_ZOOM:
        raise InputError(f"mesh.zoom must be a number from 1 to {MOST_ZOOM}, not {factor!r}.")
    if factor == 1:
        return None
    if focus is None or np.shape(focus) != (2,) or not (abs(focus[0]) <= 360 and abs(focus[1]) <= 90):
        raise InputError(f"mesh.zoom needs mesh.focus as [longitude, latitude] in degrees, not {focus!r}.")
    if is_annulus and focus[1]:
        raise InputError(f"the annulus is the equator, so the latitude of mesh.focus must be 0, not {focus[1]:g}.")
    zoom = Zoom(float(factor), (float(focus[0]), float(focus[1])))
    if refinement <= zoom.least_refinement:
        raise InputError(
            f"mesh.zoom = {factor:g} needs mesh.refinement = {zoom.least_refinement + 1} or more, "
            "or the cells opposite the focus would be too large."
        )
    return zoom
