"""Local bounds for interpolated values."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import firedrake as fd
import numpy as np
from scipy import sparse

from ...foundations.tape import operation, value_of
from ..differentiation.arithmetic import TIE, clipped, extremes, replaced, stacked, unstacked, with_ghosts
from ..matrix_free.transfer import rows_of
from ..mesh.columns import over_layer
from ..mesh.layering import Layering
from ..mesh.locate import Points

Range = tuple[Any, Any]
SMOOTH_RATIO = 3
"""A peak counts as smooth while no cell around it bulges this many times as much as another."""
NO_LIMITS = -1e6, 1e6
"""The bounds of a field that has none. They are finite, since corrections go by the room that is left."""


@dataclass(frozen=True)
class Bounded:
    """Values at the owned nodes, and the bounds between which each may still be moved."""

    values: Any
    lower: Any
    upper: Any

    def held(self, rows: Iterable[slice]) -> Bounded:
        """Return the same field, with no room at these nodes."""
        lower, upper = self.lower, self.upper
        for each in rows:
            lower, upper = (replaced(bound, each, self.values[each]) for bound in (lower, upper))
        return Bounded(self.values, lower, upper)


class LocalBounds:
    """Continuous degree-1 fields between which the interpolant of a degree-2 field has to stay.

    At a vertex they are the extremes of the nodes in the cells around it. A smooth peak lies between nodes, and
    clipping it would cost an order. So a bound is widened where all those cells bulge the same way and by about as
    much, which they do not at a front or a thin boundary layer. A blob one cell wide looks smooth too, so the caller
    also gives a range that the widening may not leave. Every method is collective.
    """

    def __init__(self, layering: Layering) -> None:
        cell = layering.base.cell
        self._nodes, self._vertices = layering.cell_columns(2), layering.cell_columns(1)
        self._layering, self._columns = layering, layering.columns(1)
        self._vertex_shares = cell.basis(1, cell.nodes).mean(axis=0)
        self._judged_at = np.arange(layering.layers + 1).clip(1, max(1, layering.layers - 1))
        """For each interface, the one whose cells say how smooth the field is. A wall has cells on one side only, where
        a thin boundary layer would pass for a trough, so it follows the first interface inside."""
        # The owned cells around each vertex, with the last repeated to fill the rows.
        order = np.argsort(self._vertices.ravel(), kind="stable")
        self._touched, starts, counts = np.unique(self._vertices.ravel()[order], return_index=True, return_counts=True)
        slots = starts[:, None] + np.minimum(np.arange(counts.max()), counts[:, None] - 1)
        self._cells_around = order[slots] // cell.vertex_count

    def reader(self, fields: Sequence[Any], ranges: Sequence[Range | None]) -> Callable[[Points], list[Any]]:
        """Return a function that reads some degree-2 scalars at points, given their owned values.

        It gives the values, the lower bounds and the upper bounds of each field in turn. A field without a range has
        no local bounds either.
        """
        padded = [with_ghosts(self._layering.columns(2), field) for field in fields]
        data = stacked(padded)
        bounds = stacked([bound for pair in zip(padded, ranges, strict=True) for bound in self._within(*pair)])

        def read(points: Points) -> list[Any]:
            values, limits = unstacked(points.read(data, degree=2)), unstacked(points.read(bounds, degree=1))
            each_field = zip(values, limits[::2], limits[1::2], strict=True)
            return [part for each, lower, upper in each_field for part in (clipped(each, lower, upper), lower, upper)]

        return read

    def sampler(self, function: fd.Function) -> Callable[[Points], np.ndarray]:
        """Return a function that reads a degree-2 scalar within its local bounds and its own range."""
        values = function.dat.data_ro
        read = self.reader([values], [extremes(self._layering.comm, values)])
        return lambda points: read(points)[0]

    def _within(self, data: Any, within: Range | None) -> list[Any]:
        columns = self._columns
        if within is None:
            return [np.full((columns.owned_count + columns.ghost_count) * columns.height, end) for end in NO_LIMITS]
        return unstacked(clipped(self.at_vertices(data), *within))

    def at_vertices(self, data: Any) -> Any:
        """Return the bounds as [vertex, lower or upper], given values at the nodes. Both include ghosts."""
        columns = self._layering.nodes.columns(value_of(data))
        by_cell = self._by_cell(columns[self._nodes])
        maxima = self._max_around_vertices(by_cell)
        reaches = maxima[..., :2] + np.maximum(self._widening(maxima), 0)

        def pull(adjoint: np.ndarray) -> list[np.ndarray]:
            """A bound passes its adjoint to the node or the cell that set it. Those that tie get equal shares."""
            of_reaches = adjoint.reshape(reaches.shape) * [-1, 1]
            widened, of_bulges = of_reaches * (self._widening(maxima) > TIE), np.zeros_like(reaches)
            by_interface = (-SMOOTH_RATIO * widened - widened[..., ::-1]).swapaxes(0, 1)
            np.add.at(of_bulges.swapaxes(0, 1), self._judged_at, by_interface)
            of_cells = self._max_transposed(by_cell, maxima, np.concatenate([of_reaches, of_bulges], axis=-1))
            return [self._by_cell_transposed(columns[self._nodes], by_cell, of_cells).ravel()]

        return operation((reaches * [-1, 1]).reshape(-1, 2), [data], pull)

    def _by_cell(self, nodes: np.ndarray) -> np.ndarray:
        """From [base cell, its node, height] to [base cell, layer, quantity].

        The quantities are minus the least value, the greatest, the bulge and minus that, so that all four are maxima.
        """
        highest, lowest = (over_layer(extreme, extreme.reduce(nodes, axis=1)) for extreme in (np.maximum, np.minimum))
        bulge = self._bulge(nodes)
        return np.stack([-lowest, highest, bulge, -bulge], axis=-1)

    def _by_cell_transposed(self, nodes: np.ndarray, by_cell: np.ndarray, adjoint: np.ndarray) -> np.ndarray:
        result, levels = np.zeros_like(nodes), (np.s_[..., :-1:2], np.s_[..., 1::2], np.s_[..., 2::2])
        for index, (sign, is_beyond) in enumerate([(-1, np.less), (1, np.greater)]):
            hits = [is_beyond(nodes[level], sign * (by_cell[:, None, :, index] - TIE)) for level in levels]
            shares = sign * adjoint[..., index] / np.maximum(np.sum(hits, axis=(0, 2), dtype=np.int8), 1)
            for level, hit in zip(levels, hits, strict=True):
                result[level] += hit * shares[:, None]
        bulge, vertex_shares = (adjoint[..., 2] - adjoint[..., 3])[:, None], self._vertex_shares[:, None]
        for level in levels:
            result[level] += bulge / (3 * nodes.shape[1])
        for level in levels[::2]:
            result[:, : len(vertex_shares)][level] -= vertex_shares / 2 * bulge
        return np.asarray(self._summing[2] @ result.reshape(self._nodes.size, -1))

    def _widening(self, maxima: np.ndarray) -> np.ndarray:
        """Return the room for a trough and for a peak at each vertex, which is negative where there is none.

        For a trough it is `SMOOTH_RATIO` times the least sag of the cells around, less the greatest.
        """
        bulges = np.nan_to_num(maxima[:, self._judged_at, 2:], neginf=0)
        return np.asarray(-SMOOTH_RATIO * bulges - bulges[..., ::-1])

    def _bulge(self, nodes: np.ndarray) -> np.ndarray:
        """By how much a cell's nodes exceed the degree-1 field through its corners, on average."""
        linear = self._vertex_shares @ nodes[:, : len(self._vertex_shares), ::2]  # at each interface between layers
        return np.asarray(over_layer(np.add, nodes.mean(axis=1)) / 3 - (linear[:, :-1] + linear[:, 1:]) / 2)

    def _max_around_vertices(self, by_cell: np.ndarray) -> np.ndarray:
        """From [owned base cell, layer, quantity] to [vertex column, interface, quantity], with ghosts."""
        beside = by_cell[self._cells_around].max(axis=1)
        below, above = np.concatenate([beside[:, :1], beside], axis=1), np.concatenate([beside, beside[:, -1:]], axis=1)
        columns = self._columns
        maxima = np.full((columns.owned_count + columns.ghost_count, columns.height, by_cell.shape[-1]), -np.inf)
        maxima[self._touched] = np.maximum(below, above)
        owned, ghosts = maxima[: columns.owned_count], maxima[columns.owned_count :]
        columns.merge_ghosts(ghosts, owned, np.maximum)
        columns.fill_ghosts(owned, ghosts)
        return maxima

    def _max_transposed(self, by_cell: np.ndarray, maxima: np.ndarray, adjoint: np.ndarray) -> np.ndarray:
        corners, reach = maxima[self._vertices], by_cell[:, None] + TIE
        below, above = reach > corners[:, :, :-1], reach > corners[:, :, 1:]
        hits = np.zeros(corners.shape, np.int8)
        hits[:, :, :-1] = below
        hits[:, :, 1:] += above
        counts = (self._summing[1] @ hits.reshape(self._vertices.size, -1)).reshape(maxima.shape)
        sums = np.stack([adjoint, counts], axis=1)
        owned, ghosts = np.split(sums, [self._columns.owned_count])
        self._columns.merge_ghosts(ghosts, owned)
        self._columns.fill_ghosts(owned, ghosts)
        shares = (sums[:, 0] / np.maximum(sums[:, 1], 1))[self._vertices]
        return np.asarray((shares[:, :, :-1] * below + shares[:, :, 1:] * above).sum(axis=1))

    @functools.cached_property
    def _summing(self) -> dict[int, sparse.csr_array]:
        """For each degree, the matrix that sums the owned base cells' copies of each column."""
        matrices = {}
        for degree, copies in ((1, self._vertices.reshape(-1, 1)), (2, self._nodes.reshape(-1, 1))):
            columns = self._layering.columns(degree)
            matrices[degree] = rows_of(
                np.ones(copies.shape), copies, columns.owned_count + columns.ghost_count
            ).T.tocsr()
        return matrices
