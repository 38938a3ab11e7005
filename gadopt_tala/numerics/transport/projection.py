"""Let an advected field take in what arrives between its nodes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...foundations.tape import linear, operation, value_of
from ..differentiation.arithmetic import with_ghosts
from ..differentiation.variables import is_replaying
from ..matrix_free.quadrature import rule_on
from ..matrix_free.transfer import Factors, Transfer, rows_of
from ..mesh.layering import Layering
from ..mesh.locate import Locator, Points
from .characteristics import in_blocks


class Projection:
    """One step towards the least-squares fit of an advected field, at each height. Every method is collective.

    A slab is about as wide as the nodes are apart. Reading it at the nodes' departure points alone then samples it
    badly, in a new way at each step. So the field is also read where the rock at each base cell's Gauss points set
    out. With S the interpolation from the nodes to those points, W their weights and D the lumped SᵀWS, the values g
    that were read there correct the nodal values q by D⁻¹ SᵀW (g − S q). An exact inverse in place of D⁻¹ gains no
    more. The layers are thin enough to need none of this.
    """

    def __init__(self, layering: Layering, locator: Locator) -> None:
        self._layering, self._locator, base, height = layering, locator, layering.base, layering.nodes.height
        points, weights = rule_on(base.cell)
        self._basis, self._cell_columns = base.cell.basis(2, points), layering.cell_columns(2)
        self._blocks = in_blocks(layering.comm, len(self._cell_columns), len(points) * height)
        numbers, count = base.nodes(2)[layering.owned_cells], base.node_count(2)
        factors = Factors(self._at_gauss_points(numbers, count), layering.owned_numbers(2), None)
        self._transfer = Transfer(factors, 1, layering.comm, np.float64)
        self._weights = np.tile(weights, len(numbers))[:, None, None]
        # The diagonal, scaled to the cell's area. Plain row sums would be zero at a triangle's vertices.
        diagonal = weights @ self._basis**2
        lumped = np.bincount(base.nodes(2).ravel(), np.tile(diagonal * weights.sum() / diagonal.sum(), base.cell_count))
        self._inverse = 1 / lumped[layering.owned_numbers(2), None, None]

    def correction(self, old: Any, arrived: Any, shifts: Any) -> Any:
        """Return what to add to the fields that have `arrived`. All three are [node, field] or [node, coordinate].

        `old` has the fields before the step, with their ghosts. `shifts` is how far each node's rock has come.
        """
        layering = self._layering
        # The departure points and the values read there get no names, so that each is freed once it has been used.
        missed = self._missed(
            self._read(old, with_ghosts(layering.columns(2), layering.node_points() - shifts)), arrived
        )
        change = linear(
            missed,
            lambda values: self._inverse * self._collect(values),
            lambda adjoint: self._spread(self._inverse * adjoint),
        )
        return change.reshape(len(self._inverse) * layering.nodes.height, -1)

    def _missed(self, read: Any, arrived: Any) -> Any:
        """Return W (g − S q). It works in place, since a third array of its size would set a run's peak of memory."""
        height, count = self._layering.nodes.height, value_of(arrived).shape[1]
        missed = self._spread(value_of(arrived).reshape(len(self._inverse), height, count))
        np.subtract(value_of(read).reshape(missed.shape), missed, out=missed)
        missed *= self._weights

        def pull(adjoint: np.ndarray) -> list[np.ndarray]:
            weighted = self._weights * adjoint
            return [weighted.reshape(-1, count), -self._collect(weighted).reshape(-1, count)]

        return operation(missed, [read, arrived], pull)

    def _read(self, old: Any, departures: Any) -> Any:
        """The old fields where the rock at the Gauss points set out, interpolated from the nodes' `departures`."""
        if is_replaying():
            return self._read_block(old, departures, slice(0, len(self._cell_columns)))
        size = len(self._basis) * self._layering.nodes.height
        values = np.empty((len(self._cell_columns) * size, old.shape[1]))
        for block in self._blocks:
            values[block.start * size : block.stop * size] = self._read_block(old, departures, block)
        return values

    def _read_block(self, old: Any, departures: Any, block: slice) -> Any:
        layering, columns = self._layering, self._cell_columns[block]
        count = layering.columns(2).owned_count + layering.columns(2).ghost_count

        def interpolate(nodal: np.ndarray) -> np.ndarray:
            return np.asarray(self._basis @ nodal.reshape(count, -1)[columns]).reshape(-1, layering.dimension)

        def transposed(adjoint: np.ndarray) -> np.ndarray:
            matrix = self._at_gauss_points(columns, count)
            return np.asarray(matrix.T @ adjoint.reshape(matrix.shape[0], -1)).reshape(-1, layering.dimension)

        cells = layering.owned_cells.start + np.arange(block.start, block.stop)
        near = np.repeat(cells, len(self._basis) * layering.nodes.height)
        return Points(self._locator, linear(departures, interpolate, transposed), near).read(old, degree=2)

    def _at_gauss_points(self, columns: np.ndarray, count: int) -> Any:
        """The matrix S, for cells whose nodes have these numbers among `count`."""
        return rows_of(np.tile(self._basis, (len(columns), 1)), np.repeat(columns, len(self._basis), axis=0), count)

    def _spread(self, nodal: np.ndarray) -> np.ndarray:
        return _transferred(self._transfer.prolong, nodal, len(self._weights))

    def _collect(self, at_points: np.ndarray) -> np.ndarray:
        return _transferred(self._transfer.restrict, at_points, len(self._inverse))


def _transferred(apply: Callable[[np.ndarray, np.ndarray], None], values: np.ndarray, columns: int) -> np.ndarray:
    result = np.empty((columns, *values.shape[1:]))
    apply(np.ascontiguousarray(values).reshape(len(values), -1), result.reshape(columns, -1))
    return result
