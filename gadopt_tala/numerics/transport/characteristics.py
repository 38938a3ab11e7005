"""Paths of the flow that end at the nodes."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI

from ...foundations.tape import value_of
from ..differentiation.arithmetic import with_ghosts
from ..differentiation.variables import is_replaying
from ..mesh.layering import Layering
from ..mesh.locate import Locator, Points

_BLOCK = 2**17
"""How many nodes are traced at a time. All at once would take more memory than a Stokes solve."""


@dataclass(frozen=True)
class Paths:
    """How far what reaches each node has come since the step began, as a cubic in the step's fraction."""

    shifts: Any
    """At the step's end."""
    step: float
    first_velocities: Any
    last_velocities: Any
    """The rates at which the shifts grow, at the step's two ends."""

    def shifts_at(self, fraction: float, rows: slice) -> Any:
        if fraction == 1:
            return self.shifts[rows]
        f, rest = fraction, 1 - fraction
        bend = rest * self.first_velocities[rows] - f * self.last_velocities[rows]
        return f**2 * (3 - 2 * f) * self.shifts[rows] + f * rest * self.step * bend


def runge_kutta(
    locator: Locator, points: Any, cells: np.ndarray, velocities: tuple[Any, Any, Any], step: float
) -> tuple[Any, Any, np.ndarray]:
    """Take one classical step, which may be negative. Return the shifts, and the last stage's slopes and cells.

    The velocities are those at the points as the step begins, and the data with ghosts at its middle and its end.
    """
    slope, middle, end = velocities
    total = slope
    for fraction, velocity, weight in ((0.5, middle, 2), (0.5, middle, 2), (1, end, 1)):
        stage = Points(locator, points + fraction * step * slope, near=cells)
        slope, cells = stage.read(velocity, degree=2), stage.cells
        total = total + weight * slope
    return step / 6 * total, slope, cells


def in_blocks(comm: MPI.Comm, count: int, size: int = 1) -> list[slice]:
    """Split items of `size` points each into blocks, which are equally many on all ranks. Collective."""
    blocks = comm.allreduce(count * size // _BLOCK + 1, MPI.MAX)
    return [slice(*ends) for ends in itertools.pairwise(np.arange(blocks + 1) * count // blocks)]


class Characteristics:
    """Follows each degree-2 node back in time. Velocities and fields may be traced. Every method is collective."""

    def __init__(self, layering: Layering) -> None:
        self._layering, self.locator = layering, Locator(layering)
        self._home_cells = layering.base.first_use[0][layering.owned_numbers(2)]
        corners = layering.base.points[layering.base.nodes(1)[self._home_cells]]
        self._widths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min(axis=1)
        self._blocks = in_blocks(layering.comm, len(self._home_cells), layering.nodes.height)

    def trace(self, earlier: Any, later: Any, step: float) -> Paths:
        """Take one classical Runge-Kutta step backwards, in a velocity that changes linearly in time."""
        start, middle = (with_ghosts(self._layering.columns(2), each) for each in (earlier, (earlier + later) / 2))

        def trace_block(rows: slice, nodes: np.ndarray, cells: np.ndarray) -> list[Any]:
            shifts, slope, _ = runge_kutta(self.locator, nodes, cells, (later[rows], middle, start), -step)
            return [-shifts, slope + later[rows] - earlier[rows]]

        shifts, last_velocities = self._in_blocks(trace_block)
        return Paths(shifts, step, earlier, last_velocities)

    def at_departure(self, paths: Paths, fraction: float, evaluate: Callable[[Points], list[Any]]) -> list[Any]:
        """Evaluate some arrays where the rock set out that reaches each node after `fraction` of the step."""
        return self._in_blocks(
            lambda rows, nodes, cells: evaluate(Points(self.locator, nodes - paths.shifts_at(fraction, rows), cells))
        )

    def most_cells_crossed(self, paths: Paths) -> float:
        """The longest shift, in layers or in widths of a cell."""
        layering, radii = self._layering, self._layering.nodes.radii
        shifts, normals = layering.nodes.columns(value_of(paths.shifts)), layering.normals(2)
        heights, most = np.arange(len(radii)) / 2, 0.0
        for block in self._blocks:
            upward = np.einsum("ikc,ic->ik", shifts[block], normals[block])
            sideways = np.sqrt(abs(np.einsum("ikc,ikc->ik", shifts[block], shifts[block]) - upward**2))
            widths = self._widths[block, None] * (1 if layering.base.is_flat else radii)
            layers = abs(np.interp(radii - upward, radii, heights) - heights)
            most = np.maximum(layers, sideways / widths).max(initial=most)
        return float(layering.comm.allreduce(most, MPI.MAX))

    def _in_blocks(self, compute: Callable[[slice, np.ndarray, np.ndarray], list[Any]]) -> list[Any]:
        """Join what `compute` gives for some rows of a function's data, their points and a base cell under each.

        A replay takes all nodes at once, since its tape keeps what each block has computed anyway.
        """
        layering, height, results = self._layering, self._layering.nodes.height, list[np.ndarray]()
        for block in [slice(0, len(self._home_cells))] if is_replaying() else self._blocks:
            points = layering.lift(layering.base.points[layering.owned_numbers(2)[block]], layering.nodes.radii)
            nodes, cells = points.reshape(-1, layering.dimension), np.repeat(self._home_cells[block], height)
            if is_replaying():
                return compute(slice(None), nodes, cells)
            rows = slice(block.start * height, block.stop * height)
            pieces = compute(rows, nodes, cells)
            results = results or [np.empty((len(self._home_cells) * height, *piece.shape[1:])) for piece in pieces]
            for result, piece in zip(results, pieces, strict=True):
                result[rows] = piece
        return results
