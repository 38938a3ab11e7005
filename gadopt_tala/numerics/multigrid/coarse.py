"""The assembled solve on the coarsest level."""

from __future__ import annotations

import functools

import numpy as np
import ufl
from firedrake.petsc import PETSc

from ...foundations.krylov import Krylov, Options
from ..matrix_free.assembled import AssembledForm
from ..matrix_free.constraints import Constraints
from ..matrix_free.sparse import SparseForm

DIRECT: Options = {
    "ksp_type": "preonly",
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
    # The matrix is definite. Pivoting would only put off a null mode's tiny pivot, and overflow the workspace.
    "mat_mumps_cntl_1": 0,
    "mat_mumps_icntl_14": 200,
}


class CoarseSolver:
    """Solves P A P x = b with a KSP, by default directly."""

    def __init__(self, form: ufl.Form, constraints: Constraints, prefix: str) -> None:
        self._plain, self._constraints, self._prefix = SparseForm(form), constraints, prefix

    @functools.cached_property
    def solver(self) -> Krylov:
        """Made late, so that its kernel compiles while those of the other levels are made."""
        constraints = self._constraints
        matrix = self._assembled.matrix
        if constraints.columns.components > 1 and constraints.degree == 2:
            matrix.setNearNullSpace(_rigid_motions(constraints, matrix))
        return Krylov(matrix, self._prefix, _on_fewer_ranks(matrix.comm.size // constraints.layering.footprint.sharers))

    @functools.cached_property
    def _assembled(self) -> AssembledForm:
        return AssembledForm(self._plain, self._constraints)

    def update(self) -> None:
        self._assembled.update()

    def solve(self, b: np.ndarray) -> np.ndarray:
        def constrained(x: np.ndarray) -> np.ndarray:
            return self._constraints.remove_null_modes(self._constraints.project(x))

        return constrained(self.solver.solve(constrained(b.astype(float).ravel())))


def _on_fewer_ranks(factor: int) -> Options:
    """The direct solve, on one in `factor` of the ranks."""
    if factor == 1:
        return DIRECT
    inner = {f"telescope_{key}": value for key, value in DIRECT.items()}
    return {"ksp_type": "preonly", "pc_type": "telescope", "pc_telescope_reduction_factor": factor, **inner}


def _rigid_motions(constraints: Constraints, matrix: PETSc.Mat) -> PETSc.NullSpace:
    """What algebraic multigrid must represent on its coarse levels."""
    coordinates = matrix.createVecRight()
    coordinates.array_w[:] = constraints.layering.node_points().ravel()
    return PETSc.NullSpace().createRigidBody(coordinates)
