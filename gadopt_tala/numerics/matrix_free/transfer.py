"""Grid transfers, as the product of one matrix across the columns and one within each."""

from __future__ import annotations

import ctypes
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from numpy.typing import DTypeLike
from scipy import sparse

from ...foundations import native
from ...foundations.native import address
from ..mesh.cells import INTERVAL
from ..mesh.exchange import find_rows
from ..mesh.layering import Layering


@dataclass(frozen=True)
class Factors:
    """A matrix from coarse to fine values."""

    across: sparse.csr_array | None
    """Owned fine columns by the numbers of all coarse columns. None if the columns are the same."""
    coarse_numbers: np.ndarray
    """The number of each coarse column that this rank owns."""
    within: sparse.csr_array | None
    """Fine by coarse nodes of a column. None if the layers are the same."""


class Transfer:
    """Applies `Factors` and their transpose. The two meshes may be shared out differently.

    Firedrake's `prolong` and `restrict` are ten times slower than the float32 action.
    """

    def __init__(self, factors: Factors, components: int, comm: MPI.Comm, dtype: DTypeLike) -> None:
        self._library = native.Library(native.preamble(dtype) + native.source_beside(__file__, "transfer.cpp"), comm)
        self._coarse_count = len(factors.coarse_numbers)
        self._across = self._within = None
        if factors.within is not None:
            self._within = _both_ways(sparse.kron(factors.within, sparse.eye_array(components)), dtype)
        if factors.across is not None:
            across = factors.across
            owned = factors.coarse_numbers.astype(np.int64)
            others = np.setdiff1d(across.indices, owned).astype(np.int64)
            order = np.argsort(numbers := np.concatenate([owned, others]))
            indices = order[np.searchsorted(numbers, across.indices, sorter=order)]
            local = sparse.csr_array((across.data, indices, across.indptr), shape=(across.shape[0], len(numbers)))
            self._across, self._other_count = _both_ways(local, dtype), len(others)
            self._remote = find_rows(comm, owned, others)

    def prolong(self, coarse: np.ndarray, fine: np.ndarray) -> None:
        """Overwrite `fine`. Both are [column, value in the column]. Collective."""
        if self._within is not None:
            coarse = self._apply_within(self._within[0], coarse, fine if self._across is None else None)
        if self._across is not None:
            self._apply_across(self._across[0], _Columns(coarse, self._remote.fetch(coarse)), _Columns(fine))

    def restrict(self, fine: np.ndarray, coarse: np.ndarray) -> None:
        """Overwrite `coarse` with the transpose applied to `fine`. Collective."""
        if self._across is not None:
            sums = coarse if self._within is None else np.empty((self._coarse_count, fine.shape[1]), fine.dtype)
            shares = np.empty((self._other_count, fine.shape[1]), fine.dtype)
            self._apply_across(self._across[1], _Columns(fine), _Columns(sums, shares))
            self._remote.merge(shares, fine := sums)
        if self._within is not None:
            self._apply_within(self._within[1], fine, coarse)

    def _apply_across(self, matrix: _Sparse, x: _Columns, y: _Columns) -> None:
        self._library.across_columns(ctypes.byref(matrix), x.size, ctypes.byref(x), ctypes.byref(y))

    def _apply_within(self, matrix: _Sparse, x: np.ndarray, y: np.ndarray | None) -> np.ndarray:
        y = np.empty((len(x), matrix.rows), x.dtype) if y is None else y
        self._library.within_columns(ctypes.byref(matrix), *x.shape, address(x), address(y))
        return y


class _Columns(ctypes.Structure):
    _fields_ = (("owned", ctypes.c_void_p), ("copies", ctypes.c_void_p), ("owned_count", ctypes.c_long))

    def __init__(self, owned: np.ndarray, copies: np.ndarray | None = None) -> None:
        self._arrays, self.size = (owned, copies), owned.shape[1]
        super().__init__(address(owned), None if copies is None else address(copies), len(owned))


class _Sparse(ctypes.Structure):
    _fields_ = (*((name, ctypes.c_void_p) for name in ("starts", "indices", "values")), ("rows", ctypes.c_long))

    def __init__(self, matrix: sparse.csr_array, dtype: DTypeLike) -> None:
        self._arrays = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data.astype(dtype)
        super().__init__(*map(address, self._arrays), matrix.shape[0])


def _both_ways(matrix: sparse.sparray, dtype: DTypeLike) -> tuple[_Sparse, _Sparse]:
    rows = sparse.csr_array(matrix)
    rows.eliminate_zeros()
    return _Sparse(rows, dtype), _Sparse(rows.T.tocsr(), dtype)


def interpolation(fine: Layering, coarse: Layering, degree: int) -> Factors:
    """Lagrange interpolation from a mesh with half the refinement, fewer layers, or both."""
    across = within = None
    if coarse.base is not fine.base:
        cell = fine.base.cell
        in_parent = np.stack([cell.basis(degree, points) for points in cell.in_parent(cell.nodes)])
        home, corner = (array[fine.owned_numbers(degree)] for array in fine.base.first_use)
        parent, child = np.divmod(home, len(cell.children))
        across = rows_of(in_parent[child, corner], coarse.base.nodes(degree)[parent], coarse.base.node_count(degree))
    if coarse.layers != fine.layers:
        layer, height = layer_and_height(coarse, fine.nodes.radii[:: 2 // degree])
        weights = INTERVAL.interpolation(np.linspace(0, 1, degree + 1)[:, None], height[:, None])
        within = rows_of(weights, degree * layer[:, None] + np.arange(degree + 1), degree * coarse.layers + 1)
    return Factors(across, coarse.owned_numbers(degree), within)


def embedding(layering: Layering) -> Factors:
    """Lagrange interpolation from degree 1 to degree 2 on one mesh."""
    base, levels = layering.base, np.arange(layering.nodes.height)
    home, corner = (array[layering.owned_numbers(2)] for array in base.first_use)
    across = rows_of(base.cell.basis(1, base.cell.nodes)[corner], base.nodes(1)[home], base.node_count(1))
    within = np.maximum(1 - abs(levels[:, None] / 2 - np.arange(layering.layers + 1)), 0)
    return Factors(across, layering.owned_numbers(1), sparse.csr_array(within))


class Embedding:
    """A `Transfer` of a scalar in float64 onto the degree-2 nodes, on flat arrays. Collective."""

    def __init__(self, layering: Layering, factors: Factors, degree: int) -> None:
        self._transfer = Transfer(factors, 1, layering.comm, np.float64)
        self._source, self._nodes = ((each.owned_count, each.height) for each in map(layering.columns, (degree, 2)))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        self._transfer.prolong(np.ascontiguousarray(values).reshape(self._source), result := np.empty(self._nodes))
        return result.ravel()

    def transposed(self, values: np.ndarray) -> np.ndarray:
        self._transfer.restrict(np.ascontiguousarray(values).reshape(self._nodes), result := np.empty(self._source))
        return result.ravel()


def from_vertices(layering: Layering) -> Embedding:
    """The `embedding`, made once for each mesh."""
    if "_from_vertices" not in vars(layering):
        vars(layering)["_from_vertices"] = Embedding(layering, embedding(layering), 1)
    result: Embedding = vars(layering)["_from_vertices"]
    return result


def layer_and_height(layering: Layering, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The layer at each radius, and the height in it from 0 to 1."""
    layer = np.searchsorted(layering.radii[1:-1], radii)
    return layer, (radii - layering.radii[layer]) / np.diff(layering.radii)[layer]


def rows_of(values: np.ndarray, indices: np.ndarray, width: int) -> sparse.csr_array:
    """A sparse matrix from equally many entries in each row, of which the zeros are dropped."""
    starts = np.arange(len(values) + 1) * values.shape[1]
    matrix = sparse.csr_array((values.flatten(), indices.flatten(), starts), shape=(len(values), width))
    matrix.eliminate_zeros()
    return matrix
