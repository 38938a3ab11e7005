"""A bilinear form with its boundary conditions, as a PETSc matrix that is never assembled."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import ufl
from firedrake.matrix_free.operators import ImplicitMatrixContext
from firedrake.petsc import PETSc
from mpi4py import MPI
from ufl.algorithms import expand_derivatives

from ...errors import InputError
from .constraints import Constraints
from .operators import Action, Vector


class FormMatrix:
    """P A P, for the matrix A of a form and the projection P. The context of a Python-type Mat."""

    def __init__(self, form: ufl.Form, constraints: Constraints, contrast_like: FormMatrix | None = None) -> None:
        self.form, self.constraints, self._contrast_like = form, constraints, contrast_like
        self.version = 0
        """Counts the times that the coefficients were declared changed."""
        self._contrast = (-1, 1.0)
        self.hierarchy: Any = None
        """Multigrid's levels, kept here so that several preconditioners can share them."""
        self.coarsener: Any = None
        """What makes a coefficient's coarse versions, if they are not to be averages."""
        self.stiff_cells: Any = None
        """What tells the cells of stiff bodies, for a preconditioner that moves them."""

    @functools.cached_property
    def action(self) -> Action:
        return Action(self.form)

    @functools.cached_property
    def diagonal(self) -> Vector:
        """The diagonal of A: that of P A P is zero at the walls."""
        return Vector(self.form)

    def as_mat(self) -> PETSc.Mat:
        return python_matrix(self, self.constraints.size, self.constraints.layering.comm)

    def apply(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """P A x, for an x that obeys the constraints."""
        return self.constraints.project(self.action(x, out))

    def free_workspace(self, until_assembly: bool = False) -> None:
        """Free the workspace that only a solve needs, and more if the coefficients will change before the next."""
        if self.hierarchy is not None:
            self.hierarchy.multigrid.free_workspace(until_assembly)

    def contrast(self) -> float:
        """The largest ratio between two values of a positive coefficient, here or in `contrast_like`. Collective."""
        if self._contrast_like is not None:
            return self._contrast_like.contrast()
        if self._contrast[0] != self.version:
            self._contrast = self.version, self._measure_contrast()
        return self._contrast[1]

    def _measure_contrast(self) -> float:
        parts = [part.dat.data_ro for coefficient in self.form.coefficients() for part in coefficient.subfunctions]
        ends = np.array([[-part.min(initial=np.inf), part.max(initial=0)] for part in parts], dtype=float)
        self.constraints.layering.comm.Allreduce(MPI.IN_PLACE, ends, MPI.MAX)
        return max((float(highest / -negated) for negated, highest in ends if negated < 0), default=1.0)

    def assemblyEnd(self, mat: PETSc.Mat, assembly: int) -> None:
        self.version += 1

    def mult(self, mat: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.apply(self.constraints.project(x.array_r.copy()), y.array_w)

    def getDiagonal(self, mat: PETSc.Mat, diagonal: PETSc.Vec) -> None:
        diagonal.array_w[:] = self.diagonal()


def python_matrix(context: object, size: int, comm: MPI.Comm) -> PETSc.Mat:
    """A square Mat with `size` rows on this rank. Call its `assemble` after its coefficients change."""
    mat = PETSc.Mat().createPython(((size, None), (size, None)), context, comm)
    mat.setUp()
    return mat


def context_of(mat: PETSc.Mat) -> Any:
    """What stands behind one of our matrices, or one of Firedrake's matrix-free ones."""
    if mat.getType() != "python":
        raise InputError("gadopt_tala's preconditioners need the solver parameter 'mat_type': 'matfree'.")
    return mat.getPythonContext()


def form_matrix_of(mat: PETSc.Mat) -> FormMatrix:
    context = context_of(mat)
    if isinstance(context, ImplicitMatrixContext):
        space = context.a.arguments()[0].function_space()
        return FormMatrix(expand_derivatives(context.a), Constraints.from_dirichlet(space, context.row_bcs))
    if not isinstance(context, FormMatrix):
        raise InputError(f"the V-cycle preconditions one form, not a {type(context).__name__}.")
    return context
