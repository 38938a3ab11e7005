"""Local bounds for interpolated values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from ..mesh.columns import over_layer
from ..mesh.layering import Layering
from ..mesh.locate import LocatedPoints

Range = tuple[float, float]
SMOOTH_RATIO = 3
"""A peak counts as smooth while no cell around it bulges this many times as much as another."""
NO_LIMITS = -1e6, 1e6
"""The bounds of a field that has none. They are finite, since corrections go by the room that is left."""


@dataclass(frozen=True)
class Bounded:
    """Values at the owned nodes, and the bounds between which each may still be moved."""

    values: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class LocalBounds:
    """Continuous degree-1 fields between which the interpolant of a degree-2 field has to stay.

    At a vertex they are the extremes of the nodes in the cells around it. A smooth peak lies between nodes, and
    clipping it would cost an order. So a bound is widened where all those cells bulge the same way and by about as
    much, which they do not at a front or a thin boundary layer. A blob one cell wide looks smooth too, so the caller
    also gives a range that the widening may not leave.
    """

    def __init__(self, layering: Layering) -> None:
        cell = layering.base.cell
        self._nodes, self._vertices = layering.cell_columns(2), layering.cell_columns(1)
        self._columns, self._height = layering.columns(1), 2 * layering.layers + 1
        self._owned_nodes = layering.columns(2).owned_count * self._height
        self.vertex_shares = cell.basis(1, cell.nodes).mean(axis=0)
        self.judged_at = np.arange(layering.layers + 1).clip(1, max(1, layering.layers - 1))
        """For each interface, the one whose cells say how smooth the field is. A wall has cells on one side only, where
        a thin boundary layer would pass for a trough, so it follows the first interface inside."""
        # The owned cells around each vertex, with the last repeated to fill the rows.
        order = np.argsort(self._vertices.ravel(), kind="stable")
        self._touched, starts, counts = np.unique(self._vertices.ravel()[order], return_index=True, return_counts=True)
        slots = starts[:, None] + np.minimum(np.arange(counts.max()), counts[:, None] - 1)
        self._cells_around = order[slots] // cell.vertex_count

    def extremes(self, data: np.ndarray, so_far: Range = (np.inf, -np.inf)) -> Range:
        """The range of the owned values on all ranks, widened to hold `so_far`. Collective."""
        owned = data[: self._owned_nodes]
        lowest, highest = (
            self._columns.comm.allreduce(-owned.min(initial=np.inf), MPI.MAX),
            self._columns.comm.allreduce(owned.max(initial=-np.inf), MPI.MAX),
        )
        return min(so_far[0], -float(lowest)), max(so_far[1], float(highest))

    def read(self, points: LocatedPoints, data: np.ndarray, within: Range) -> Bounded:
        """A degree-2 field at `points`, inside its local bounds and `within`. The data includes ghosts. Collective."""
        return self.reader(data, within)(points)

    def reader(self, data: np.ndarray, within: Range | None) -> Callable[[LocatedPoints], Bounded]:
        """`read`, for a field that is read many times. Without a range it has no local bounds either."""
        bounds = self.unlimited() if within is None else np.clip(self._at_vertices(data), *within)

        def read(points: LocatedPoints) -> Bounded:
            lower, upper = points.evaluate_nodal(bounds, degree=1).T
            return Bounded(np.clip(points.evaluate_nodal(data, degree=2), lower, upper), lower, upper)

        return read

    def unlimited(self) -> np.ndarray:
        """`NO_LIMITS` at each vertex, with ghosts."""
        columns = self._columns
        return np.tile(NO_LIMITS, ((columns.owned_count + columns.ghost_count) * columns.height, 1))

    def _at_vertices(self, data: np.ndarray) -> np.ndarray:
        """The lower and upper bound at each vertex, given nodal data. Both include ghosts. Collective."""
        nodes = data.reshape(-1, self._height)[self._nodes]  # [base cell, its node, height]
        return self.from_maxima(self.max_around_vertices(self.by_cell(nodes)))

    def by_cell(self, nodes: np.ndarray) -> np.ndarray:
        """Minus the least value, the greatest, the bulge and minus that. With these signs, all four are maxima."""
        highest, lowest = (over_layer(extreme, extreme.reduce(nodes, axis=1)) for extreme in (np.maximum, np.minimum))
        bulge = self._bulge(nodes)
        return np.stack([-lowest, highest, bulge, -bulge], axis=-1)

    def from_maxima(self, maxima: np.ndarray) -> np.ndarray:
        """The bounds, from the maxima of `by_cell` around each vertex."""
        reaches = maxima[..., :2] + np.maximum(self.widening(maxima), 0)
        return np.asarray(reaches * [-1, 1]).reshape(-1, 2)

    def widening(self, maxima: np.ndarray) -> np.ndarray:
        """Return the room for a trough and for a peak at each vertex, which is negative where there is none.

        For a trough it is `SMOOTH_RATIO` times the least sag of the cells around, less the greatest.
        """
        bulges = np.nan_to_num(maxima[:, self.judged_at, 2:], neginf=0)
        return np.asarray(-SMOOTH_RATIO * bulges - bulges[..., ::-1])

    def _bulge(self, nodes: np.ndarray) -> np.ndarray:
        """By how much a cell's nodes exceed the degree-1 field through its corners, on average."""
        linear = self.vertex_shares @ nodes[:, : len(self.vertex_shares), ::2]  # at each interface between layers
        return np.asarray(over_layer(np.add, nodes.mean(axis=1)) / 3 - (linear[:, :-1] + linear[:, 1:]) / 2)

    def max_around_vertices(self, by_cell: np.ndarray) -> np.ndarray:
        """From [owned base cell, layer, quantity] to [vertex column, interface, quantity], with ghosts. Collective."""
        beside = by_cell[self._cells_around].max(axis=1)
        below, above = np.concatenate([beside[:, :1], beside], axis=1), np.concatenate([beside, beside[:, -1:]], axis=1)
        columns = self._columns
        maxima = np.full((columns.owned_count + columns.ghost_count, columns.height, by_cell.shape[-1]), -np.inf)
        maxima[self._touched] = np.maximum(below, above)
        owned, ghosts = maxima[: columns.owned_count], maxima[columns.owned_count :]
        columns.merge_ghosts(ghosts, owned, np.maximum)
        columns.fill_ghosts(owned, ghosts)
        return maxima
