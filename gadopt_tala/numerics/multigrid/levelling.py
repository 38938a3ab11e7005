"""Make a coarse correction obey a curved surface with free slip."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np
from scipy.linalg import get_blas_funcs

from ...foundations.parallel import total
from ..matrix_free.constraints import Condition, Constraints
from ..mesh.nodes import Wall


class Levelling:
    """An interpolated velocity crosses such a surface a little, since the coarse mesh has another shape.

    Cutting that off at the last node would squeeze a thin, stiff lid, and cost more energy than the correction gains.
    So each column moves back along the radius, and its layers share the squeeze like springs in series.
    On any other surface this is the constraints' projection.
    """

    def __init__(self, constraints: Constraints) -> None:
        self._constraints = constraints
        self.is_needed = constraints.walls[Wall.SURFACE] is Condition.SLIP and not constraints.layering.base.is_flat

    def update(self, stiffness: np.ndarray) -> None:
        """Take the matrix's diagonal at each height, summed over this rank's columns. Collective."""
        columns = self._constraints.columns
        stiffness = total(columns.comm, stiffness)
        compliance = np.append(0, np.cumsum(1 / np.minimum(stiffness[1:], stiffness[:-1])))
        self._shares = np.kron(compliance / compliance[-1], np.eye(columns.components))
        """How far a column's values follow its top, as [component, node and component]."""

    def apply(self, x: np.ndarray) -> None:
        """In place. x is [column, value in the column]."""
        if self.is_needed and x.size:
            crossing = self._radial(self._constraints.shaped(x)[:, Wall.SURFACE])
            subtract = get_blas_funcs("gemm", (x,))  # which needs no array of x's size
            subtract(-1, self._shares.T.astype(x.dtype), crossing.T.astype(x.dtype), 1, x.T, overwrite_c=True)
        self._constraints.project(x)

    @contextlib.contextmanager
    def transposed(self, x: np.ndarray) -> Iterator[None]:
        """Apply the transpose for a while. Afterwards x is only projected."""
        top = self._constraints.shaped(self._constraints.project(x))[:, Wall.SURFACE]
        kept = top.copy()
        if self.is_needed:
            top -= self._radial(x @ self._shares.T.astype(x.dtype))
        yield
        top[:] = kept

    def _radial(self, vectors: np.ndarray) -> np.ndarray:
        normals = self._constraints.normals
        return np.asarray(np.einsum("ic,ic->i", vectors, normals)[:, None] * normals)
