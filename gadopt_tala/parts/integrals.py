"""Integrals over the whole mesh."""

from __future__ import annotations

import firedrake as fd
import ufl
from ufl.core.expr import Expr

from ..foundations.parallel import total
from ..numerics.matrix_free.operators import Vector
from ..numerics.mesh.layering import Layering


class Integrals:
    """The integrals of several scalars over the mesh, computed by one kernel. Collective."""

    def __init__(self, layering: Layering, integrands: dict[str, Expr]) -> None:
        self._comm, self._names = layering.comm, list(integrands)
        per_cell = fd.TestFunction(fd.VectorFunctionSpace(layering.mesh, "DG", 0, dim=len(integrands)))
        self._by_cell = Vector(ufl.dot(ufl.as_vector(list(integrands.values())), per_cell) * layering.dx)

    def __call__(self) -> dict[str, float]:
        totals = total(self._comm, self._by_cell().reshape(-1, len(self._names)).sum(axis=0))
        return dict(zip(self._names, totals.tolist(), strict=True))
