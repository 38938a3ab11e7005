"""The limiter's bounds at the vertices, with their transpose."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ..matrix_free.transfer import rows_of
from ..mesh.columns import Columns
from ..mesh.layering import Layering
from ..transport.limiter import SMOOTH_RATIO, LocalBounds
from .tape import TIE, linear, operation, value_of


def with_ghosts(columns: Columns, owned: Any) -> Any:
    """Values at the nodes of these columns, of any shape, followed by those at the ghosts. Collective."""
    if not columns.ghost_count and not columns.is_shared:
        return owned
    count, shape = columns.owned_count * columns.height, value_of(owned).shape[1:]
    by_column = (columns.ghost_count, columns.height, *shape)

    def fill(values: np.ndarray) -> np.ndarray:
        data = np.concatenate([values, np.zeros((columns.ghost_count * columns.height, *shape))])
        columns.fill_ghosts(data[:count], data[count:].reshape(by_column))
        return data

    def merge(adjoint: np.ndarray) -> np.ndarray:
        result = adjoint[:count].copy()
        columns.merge_ghosts(adjoint[count:].reshape(by_column), result)
        return result

    return linear(owned, fill, merge)


class TracedBounds:
    """A bound passes its adjoint to the node or the cell that set it. Those that tie get equal shares."""

    def __init__(self, layering: Layering) -> None:
        self._bounds, self._columns = LocalBounds(layering), layering.columns(1)
        self._nodes, self._vertices = layering.cell_columns(2), layering.cell_columns(1)
        self._height = 2 * layering.layers + 1
        self._to_nodes, self._to_vertices = (_summing(layering, degree) for degree in (2, 1))

    def __call__(self, data: Any) -> Any:
        """[vertex, lower or upper], from values at the nodes. Both include ghosts. Collective."""
        bounds, columns = self._bounds, value_of(data).reshape(-1, self._height)
        by_cell = bounds.by_cell(columns[self._nodes])
        maxima = bounds.max_around_vertices(by_cell)

        def pull(adjoint: np.ndarray) -> list[np.ndarray]:
            reaches = adjoint.reshape(*maxima.shape[:2], 2) * [-1, 1]
            widened, of_bulges = reaches * (bounds.widening(maxima) > TIE), np.zeros_like(reaches)
            by_interface = (-SMOOTH_RATIO * widened - widened[..., ::-1]).swapaxes(0, 1)
            np.add.at(of_bulges.swapaxes(0, 1), bounds.judged_at, by_interface)
            of_maxima = np.concatenate([reaches, of_bulges], axis=-1)
            return [self._of_nodes(columns[self._nodes], by_cell, self._of_cells(by_cell, maxima, of_maxima)).ravel()]

        return operation(bounds.from_maxima(maxima), [data], pull)

    def _of_cells(self, by_cell: np.ndarray, maxima: np.ndarray, adjoint: np.ndarray) -> np.ndarray:
        corners, reach = maxima[self._vertices], by_cell[:, None] + TIE
        below, above = reach > corners[:, :, :-1], reach > corners[:, :, 1:]
        hits = np.zeros(corners.shape, np.int8)
        hits[:, :, :-1] = below
        hits[:, :, 1:] += above
        counts = (self._to_vertices @ hits.reshape(self._vertices.size, -1)).reshape(maxima.shape)
        adjoint, counts = self._on_all_ranks(np.stack([adjoint, counts], axis=1)).swapaxes(0, 1)
        shares = (adjoint / np.maximum(counts, 1))[self._vertices]
        return np.asarray((shares[:, :, :-1] * below + shares[:, :, 1:] * above).sum(axis=1))

    def _of_nodes(self, nodes: np.ndarray, by_cell: np.ndarray, adjoint: np.ndarray) -> np.ndarray:
        result, levels = np.zeros_like(nodes), (np.s_[..., :-1:2], np.s_[..., 1::2], np.s_[..., 2::2])
        for sign, is_beyond, extreme, of_extreme in zip(
            (-1, 1), (np.less, np.greater), by_cell.T, adjoint.T, strict=False
        ):
            hits = [is_beyond(nodes[level], sign * (extreme.T[:, None] - TIE)) for level in levels]
            shares = sign * of_extreme.T / np.maximum(np.sum(hits, axis=(0, 2), dtype=np.int8), 1)
            for level, hit in zip(levels, hits, strict=True):
                result[level] += hit * shares[:, None]
        bulge, vertex_shares = (adjoint[..., 2] - adjoint[..., 3])[:, None], self._bounds.vertex_shares[:, None]
        for level in levels:
            result[level] += bulge / (3 * nodes.shape[1])
        for level in levels[::2]:
            result[:, : len(vertex_shares)][level] -= vertex_shares / 2 * bulge
        return np.asarray(self._to_nodes @ result.reshape(-1, self._height))

    def _on_all_ranks(self, by_column: np.ndarray) -> np.ndarray:
        """The sum of all copies of each column of vertices, in each copy."""
        by_column = np.ascontiguousarray(by_column)
        owned, ghosts = np.split(by_column, [self._columns.owned_count])
        self._columns.merge_ghosts(ghosts, owned)
        self._columns.fill_ghosts(owned, ghosts)
        return by_column


def _summing(layering: Layering, degree: int) -> sparse.csr_array:
    """From each owned base cell's copy of its columns to the columns themselves."""
    copies, columns = layering.cell_columns(degree).reshape(-1, 1), layering.columns(degree)
    return rows_of(np.ones(copies.shape), copies, columns.owned_count + columns.ghost_count).T.tocsr()
