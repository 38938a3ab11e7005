"""A bilinear form's sparse matrix, read off the kernel of its action.

Firedrake's assembly needs kernels of its own, which would take a third of a first run's start-up.
"""

from __future__ import annotations

import firedrake as fd
import numpy as np
import ufl
from firedrake.assemble import get_assembler
from firedrake.functionspaceimpl import WithGeometry
from firedrake.petsc import PETSc

from ..mesh.columns import columns_of
from .lanes import LaneAssembler
from .lifting import lifted
from .translate import Unsupported

_LAYERS_APART = 3
"""Nodes that are so many layers apart have no neighbour in common, so one action gives the entries of all."""


class SparseForm:
    """`matrix` is that of a form on Lagrange spaces, as of the last `update`. Collective."""

    def __init__(self, form: ufl.Form) -> None:
        test, trial = (argument.function_space() for argument in form.arguments())
        unknown = fd.Function(trial)
        self._lanes: LaneAssembler | None = None
        try:
            self._lanes = LaneAssembler(ufl.action(form, unknown), unknown, np.float64)
        except Unsupported:
            self._assembler = get_assembler(lifted(form), mat_type="aij")
            self._tensor = self._assembler.assemble()
            self.matrix = self._tensor.petscmat
            return
        self._rows, self._columns = columns_of(test), columns_of(trial)
        sizes = [(space.node_set.size * space.block_size, None) for space in (test, trial)]
        self.matrix = PETSc.Mat().createAIJ(sizes, (test.block_size, trial.block_size), nnz=0, comm=test.comm)
        self.matrix.setPreallocationCOO(*self._places(test, trial))

    def update(self) -> None:
        if self._lanes is None:
            self._assembler.assemble(tensor=self._tensor)
            return
        rows, columns = self._rows, self._columns
        period = _LAYERS_APART * columns.stride * columns.components
        x = np.zeros((*columns.cell_columns.shape, columns.size))
        entries = np.empty((x.shape[1], period, *rows.cell_columns.shape, rows.size))
        self._lanes.refresh_ghosts()
        for column, first in np.ndindex(entries.shape[:2]):
            x[:, column, first::period] = 1
            self._lanes.apart(x, entries[column, first])
            x[:, column, first::period] = 0
        self.matrix.setValuesCOO(entries.ravel())

    def _places(self, test: WithGeometry, trial: WithGeometry) -> tuple[np.ndarray, np.ndarray]:
        """The row and the column of each of `update`'s entries. PETSc passes over those in column −1."""
        rows, columns = self._rows, self._columns
        period = _LAYERS_APART * columns.stride * columns.components
        partners = np.full((period, rows.size), -1, PETSc.IntType)
        for layer in range(rows.layers):
            outputs, inputs = (
                layer * each.stride * each.components + np.arange(each.span * each.components)
                for each in (rows, columns)
            )
            partners[inputs[:, None] % period, outputs] = inputs[:, None]
        row_starts, column_starts = (
            space.dof_dset.lgmap.indices[each.cell_columns * each.size]
            for space, each in ((test, rows), (trial, columns))
        )
        row = row_starts[..., None] + np.arange(rows.size, dtype=PETSc.IntType)
        column = np.where(
            partners[:, None, None] < 0, -1, column_starts.T[:, None, :, None, None] + partners[:, None, None]
        )
        row, column = np.broadcast_arrays(row, column)
        return row.flatten(), column.flatten()
