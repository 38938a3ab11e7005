"""Paths of the flow that end at the nodes."""

from __future__ import annotations

from dataclasses import dataclass

import firedrake as fd
import numpy as np
from mpi4py import MPI

from ..mesh.layering import Layering
from ..mesh.locate import LocatedPoints, Locator


@dataclass(frozen=True)
class Paths:
    """How far what reaches each node has come since the step began, as a cubic in the step's fraction."""

    shifts: np.ndarray
    """At the step's end."""
    first_slopes: np.ndarray
    last_slopes: np.ndarray

    def shifts_at(self, fraction: float) -> np.ndarray:
        if fraction == 1:
            return self.shifts
        f, rest = fraction, 1 - fraction
        return f**2 * (3 - 2 * f) * self.shifts + f * rest * (rest * self.first_slopes - f * self.last_slopes)


class Characteristics:
    """Follows each degree-2 node back in time, in a velocity that changes linearly from `earlier` to `later`."""

    def __init__(self, layering: Layering, earlier: fd.Function, later: fd.Function) -> None:
        self._layering, self._locator = layering, Locator(layering)
        self._earlier, self._later = earlier, later
        self._home_cells = layering.base.first_use[0][layering.owned_numbers(2)]
        corners = layering.base.points[layering.base.nodes(1)[self._home_cells]]
        self._widths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min(axis=1)

    def trace(self, step: float) -> Paths:
        """One classical Runge-Kutta step backwards. Collective."""
        nodes = self._layering.node_points()
        start = self._earlier.dat.data_ro_with_halos
        middle = (start + self._later.dat.data_ro_with_halos) / 2
        slope = self._later.dat.data_ro
        total, cells = slope.copy(), self._cells()
        for fraction, velocity, weight in ((0.5, middle, 2), (0.5, middle, 2), (1, start, 1)):
            stage = self._locator.locate(nodes - fraction * step * slope, near=cells)
            slope, cells = stage.evaluate_nodal(velocity, degree=2), stage.cells
            total += weight * slope
        first = self._earlier.dat.data_ro
        return Paths(step / 6 * total, step * first, step * (slope + self._later.dat.data_ro - first))

    def departure_points(self, paths: Paths, fraction: float = 1) -> LocatedPoints:
        """Where what reaches each node after `fraction` of the step set out. Collective."""
        return self._locator.locate(self._layering.node_points() - paths.shifts_at(fraction), near=self._cells())

    def most_cells_crossed(self, paths: Paths) -> float:
        """The longest shift, in layers or in widths of a cell. Collective."""
        layering, radii = self._layering, self._layering.node_radii
        columns = paths.shifts.reshape(-1, len(radii), layering.dimension)
        upward = np.einsum("ikc,ic->ik", columns, layering.normals(2))
        sideways = np.sqrt(abs(np.einsum("ikc,ikc->ik", columns, columns) - upward**2))
        widths = self._widths[:, None] * (1 if layering.base.is_flat else radii)
        heights = np.arange(len(radii)) / 2
        layers = abs(np.interp(radii - upward, radii, heights) - heights)
        return float(layering.comm.allreduce(np.maximum(layers, sideways / widths).max(initial=0), MPI.MAX))

    def _cells(self) -> np.ndarray:
        return np.repeat(self._home_cells, 2 * self._layering.layers + 1)
