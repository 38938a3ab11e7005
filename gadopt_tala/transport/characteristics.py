"""Paths of the flow that end at the nodes."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import firedrake as fd
import numpy as np
from mpi4py import MPI

from ..mesh.layering import Layering
from ..mesh.locate import LocatedPoints, Locator

_BLOCK = 2**17
"""How many nodes are traced at a time. All at once would take more memory than a Stokes solve."""


@dataclass(frozen=True)
class Paths:
    """How far what reaches each node has come since the step began, as a cubic in the step's fraction."""

    shifts: np.ndarray
    """At the step's end."""
    step: float
    first_velocities: np.ndarray
    last_velocities: np.ndarray
    """The rates at which the shifts grow, at the step's two ends."""

    def shifts_at(self, fraction: float, rows: slice) -> np.ndarray:
        if fraction == 1:
            return self.shifts[rows]
        f, rest = fraction, 1 - fraction
        bend = rest * self.first_velocities[rows] - f * self.last_velocities[rows]
        return f**2 * (3 - 2 * f) * self.shifts[rows] + f * rest * self.step * bend


class Characteristics:
    """Follows each degree-2 node back in time, in a velocity that changes linearly from `earlier` to `later`."""

    def __init__(self, layering: Layering, earlier: fd.Function, later: fd.Function) -> None:
        self._layering, self.locator = layering, Locator(layering)
        self._earlier, self._later = earlier, later
        self._home_cells = layering.base.first_use[0][layering.owned_numbers(2)]
        corners = layering.base.points[layering.base.nodes(1)[self._home_cells]]
        self._widths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min(axis=1)
        self._height = 2 * layering.layers + 1
        columns = len(self._home_cells)
        count = layering.comm.allreduce(columns * self._height // _BLOCK + 1, MPI.MAX)
        self._blocks = [slice(*ends) for ends in itertools.pairwise(np.arange(count + 1) * columns // count)]
        """Of columns, and equally many on all ranks."""

    def trace(self, step: float) -> Paths:
        """One classical Runge-Kutta step backwards. Collective."""
        start = self._earlier.dat.data_ro_with_halos
        middle = start + self._later.dat.data_ro_with_halos
        middle /= 2
        first, last = self._earlier.dat.data_ro, self._later.dat.data_ro
        paths = Paths(np.empty_like(first), step, first, np.empty_like(first))
        for rows, nodes, cells in self._nodes():
            slope, total = last[rows], last[rows].copy()
            for fraction, velocity, weight in ((0.5, middle, 2), (0.5, middle, 2), (1, start, 1)):
                stage = self.locator.locate(nodes - fraction * step * slope, near=cells)
                slope, cells = stage.evaluate_nodal(velocity, degree=2), stage.cells
                total += weight * slope
            paths.shifts[rows] = step / 6 * total
            paths.last_velocities[rows] = slope + last[rows] - first[rows]
        return paths

    def departure_points(self, paths: Paths, fraction: float = 1) -> Iterator[tuple[slice, LocatedPoints]]:
        """For each block of nodes, where what reaches them after `fraction` of the step set out. Collective."""
        for rows, nodes, cells in self._nodes():
            yield rows, self.locator.locate(nodes - paths.shifts_at(fraction, rows), near=cells)

    def most_cells_crossed(self, paths: Paths) -> float:
        """The longest shift, in layers or in widths of a cell. Collective."""
        layering, radii = self._layering, self._layering.node_radii
        shifts, normals = paths.shifts.reshape(-1, len(radii), layering.dimension), layering.normals(2)
        heights, most = np.arange(len(radii)) / 2, 0.0
        for block in self._blocks:
            upward = np.einsum("ikc,ic->ik", shifts[block], normals[block])
            sideways = np.sqrt(abs(np.einsum("ikc,ikc->ik", shifts[block], shifts[block]) - upward**2))
            widths = self._widths[block, None] * (1 if layering.base.is_flat else radii)
            layers = abs(np.interp(radii - upward, radii, heights) - heights)
            most = np.maximum(layers, sideways / widths).max(initial=most)
        return float(layering.comm.allreduce(most, MPI.MAX))

    def node_cells(self) -> np.ndarray:
        """A base cell under each owned node."""
        return np.repeat(self._home_cells, self._height)

    def _nodes(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """For each block, its rows in a function's data, their points, and a base cell under each."""
        layering, height = self._layering, self._height
        for block in self._blocks:
            points = layering.lift(layering.base.points[layering.owned_numbers(2)[block]], layering.node_radii)
            rows = slice(block.start * height, block.stop * height)
            yield rows, points.reshape(-1, layering.dimension), np.repeat(self._home_cells[block], height)
