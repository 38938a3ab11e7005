"""The assembled counterpart of a `FormMatrix`, for coarse levels and small problems."""

from __future__ import annotations

import numpy as np
from firedrake.petsc import PETSc

from .constraints import Constraints
from .sparse import SparseForm


class AssembledForm:
    """P A P as a sparse symmetric matrix, made regular so that it can be factorised."""

    def __init__(self, plain: SparseForm, constraints: Constraints) -> None:
        self._plain, self._constraints = plain, constraints
        plain.update()
        self.projection = _projection_matrix(constraints, self._plain.matrix)
        self.matrix = self._plain.matrix.ptap(self.projection)
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self._fill_in()

    def update(self) -> None:
        self._plain.update()
        self._plain.matrix.ptap(self.projection, result=self.matrix)
        self._fill_in()

    def _fill_in(self) -> None:
        """Give what P removes a diagonal of the local size.

        A tiny shift stands in for a pivot along each null mode; the caller projects those modes out.
        """
        diagonal = self._plain.matrix.getDiagonal()
        nodes = self._constraints.shaped(diagonal.array)
        nodes[:] = nodes.mean(axis=2, keepdims=True)
        filler = self.projection.copy()
        filler.shift(-1 - 1e-12 * self._constraints.floating)
        filler.diagonalScale(diagonal)
        self.matrix.axpy(-1, filler, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        filler.destroy()
        diagonal.destroy()


def _projection_matrix(constraints: Constraints, like: PETSc.Mat) -> PETSc.Mat:
    components = constraints.columns.components
    first, end = like.getOwnershipRange()
    nodes = (end - first) // components
    values = np.column_stack([constraints.project(np.tile(unit, nodes)) for unit in np.eye(components)])
    rows = np.arange(first, end, dtype=PETSc.IntType)
    indices = (rows - rows % components)[:, None] + np.arange(components, dtype=PETSc.IntType)
    starts = np.arange(len(rows) + 1, dtype=PETSc.IntType) * components
    csr = (starts, indices.ravel(), values.ravel())
    return PETSc.Mat().createAIJ(like.getSizes(), components, csr=csr, comm=like.comm)
