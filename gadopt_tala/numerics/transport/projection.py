"""Let an advected field take in what arrives between its nodes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...foundations.tape import linear
from ..differentiation.arithmetic import with_ghosts
from ..differentiation.variables import is_replaying
from ..matrix_free.transfer import Factors, Transfer, rows_of
from ..mesh.cells import ReferenceCell
from ..mesh.layering import Layering
from ..mesh.locate import Locator, Points
from .characteristics import in_blocks

MASSES = {
    "Interval": [0.8] * 2 + [2.9],
    "Quadrilateral": [0.31] * 4 + [0.87] * 4 + [2.75],
    "Triangle": [0.35] * 3 + [1.5] * 3,
}
"""What a base cell adds to D at each of its nodes. Smaller values keep a slab sharper, but let ripples grow.

With these, a von Neumann analysis in the tests finds that no wave grows by over 0.5% in a step, at any Courant number.
That is less than diffusion takes from such short waves.
"""


def midpoints(cell: ReferenceCell) -> np.ndarray:
    """The points of a base cell that are farthest from its nodes, which are the centres of its children."""
    return np.asarray(cell.nodes[cell.children].mean(axis=1))


class Projection:
    """A damped step towards the least-squares fit of an advected field, at each height. Every method is collective.

    A slab is about as wide as the nodes are apart. Reading it at the nodes' departure points alone then samples it
    badly, in a new way at each step. So the field is also read where the rock midway between the nodes set out. With S
    the interpolation from the nodes to those midpoints and D the diagonal matrix of `MASSES`, the values g that were
    read there correct the nodal values q by D⁻¹ Sᵀ (g − S q). The layers are thin enough to need none of this.

    Gauss points with a lumped mass matrix would be unstable: at half a cell a step, ripples would grow by 23% in each.
    """

    def __init__(self, layering: Layering, locator: Locator) -> None:
        self._layering, self._locator, base, height = layering, locator, layering.base, layering.nodes.height
        self._basis, self._cell_columns = base.cell.basis(2, midpoints(base.cell)), layering.cell_columns(2)
        self._blocks = in_blocks(layering.comm, len(self._cell_columns), len(self._basis) * height)
        numbers, count = base.nodes(2)[layering.owned_cells], base.node_count(2)
        factors = Factors(self._at_midpoints(numbers, count), layering.owned_numbers(2), None)
        self._transfer = Transfer(factors, 1, layering.comm, np.float64)
        masses = np.bincount(base.nodes(2).ravel(), np.tile(MASSES[base.cell.name], base.cell_count))
        self._masses = masses[layering.owned_numbers(2)]

    def correction(self, old: Any, arrived: Any, shifts: Any) -> Any:
        """Return what to add to the fields that have `arrived`. All three are [node, field] or [node, coordinate].

        `old` has the fields before the step, with their ghosts. `shifts` is how far each node's rock has come.
        """
        layering = self._layering
        read = self._read(old, with_ghosts(layering.columns(2), layering.node_points() - shifts))
        missed = read - linear(arrived, self._spread, self._collect)
        return linear(missed, self._collect, self._spread) / self._masses.repeat(layering.nodes.height)[:, None]

    def _read(self, old: Any, departures: Any) -> Any:
        """The old fields where the rock at the midpoints set out, interpolated from the nodes' `departures`."""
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
            matrix = self._at_midpoints(columns, count)
            return np.asarray(matrix.T @ adjoint.reshape(matrix.shape[0], -1)).reshape(-1, layering.dimension)

        cells = layering.owned_cells.start + np.arange(block.start, block.stop)
        near = np.repeat(cells, len(self._basis) * layering.nodes.height)
        return Points(self._locator, linear(departures, interpolate, transposed), near).read(old, degree=2)

    def _at_midpoints(self, columns: np.ndarray, count: int) -> Any:
        """The matrix S, for cells whose nodes have these numbers among `count`."""
        return rows_of(np.tile(self._basis, (len(columns), 1)), np.repeat(columns, len(self._basis), axis=0), count)

    def _spread(self, nodal: np.ndarray) -> np.ndarray:
        """Apply S to [node, field]."""
        return self._transferred(self._transfer.prolong, nodal, len(self._cell_columns) * len(self._basis))

    def _collect(self, at_midpoints: np.ndarray) -> np.ndarray:
        """Apply Sᵀ to [midpoint, field]."""
        return self._transferred(self._transfer.restrict, at_midpoints, len(self._masses))

    def _transferred(
        self, apply: Callable[[np.ndarray, np.ndarray], None], values: np.ndarray, columns: int
    ) -> np.ndarray:
        height, count = self._layering.nodes.height, values.shape[1]
        result = np.empty((columns, height * count))
        apply(np.ascontiguousarray(values).reshape(-1, height * count), result)
        return result.reshape(-1, count)
