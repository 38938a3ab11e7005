"""A sparse direct solve of the whole Stokes problem."""

from __future__ import annotations

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ...errors import InputError
from ...foundations.krylov import Krylov, Preconditioner
from ...foundations.timing import timed
from ..matrix_free.assembled import AssembledForm
from ..matrix_free.sparse import SparseForm
from .system import system_of

_LARGEST_3D_PROBLEM = 100_000
_APPLICATIONS_BEFORE_REFACTORISING = 8


def require_small_enough(dimension: int, unknowns: int) -> None:
    if dimension == 3 and unknowns > _LARGEST_3D_PROBLEM:
        raise InputError(
            f"the direct solver takes at most {_LARGEST_3D_PROBLEM:,} unknowns in 3D, and this mesh has "
            f"{unknowns:,}. Choose another solver.preset."
        )


class DirectSolve(Preconditioner):
    """LU factors of the assembled matrix, for 2D and for small tests. Its KSP has the prefix `direct_`.

    A tiny pressure block stands in for the null space, and the outer solver removes its effect in an
    iteration or two. The factors are kept for as long as the outer solver needs only a few more.
    """

    def initialize(self, pc: PETSc.PC, prefix: str) -> None:
        mat = pc.getOperators()[1]
        self._system = system = system_of(mat)
        require_small_enough(system.layering.dimension, mat.getSize()[0])
        viscous, gradient, newton = system.A.form, system.gradient_form, system.newton
        if newton is not None:
            viscous, gradient = viscous + (newton.velocity_form or 0), gradient + (newton.pressure_form or 0)
        self._viscous = AssembledForm(SparseForm(viscous), system.constraints)
        p, q = fd.TrialFunction(system.pressure_space), fd.TestFunction(system.pressure_space)
        forms = (gradient, system.mass_balance_form, p * q / system.viscosity * system.layering.dx)
        self._blocks = [SparseForm(form) for form in forms]
        self._matrix = self._assemble()
        defaults = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
        self._solver = Krylov(self._matrix, prefix + "direct_", {**defaults, "mat_mumps_icntl_14": 200})
        self.inner["the assembled system"] = self._solver
        self._applications, self._is_current = 0, True

    def update(self) -> None:
        self._is_current = self._solver.solves == 0
        has_failed = self._solver.ksp.reason < 0  # as on an inversion's wild trial, whose factors must not stay
        self._applications = has_failed * _APPLICATIONS_BEFORE_REFACTORISING

    def precondition(self, x: np.ndarray, y: np.ndarray) -> None:
        system = self._system
        self._applications += 1
        if self._applications > _APPLICATIONS_BEFORE_REFACTORISING and not self._is_current:
            with timed("factorisation"):
                self._viscous.update()
                matrix = self._assemble()
                matrix.copy(self._matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
                matrix.destroy()
                self._solver.ksp.setUp()
            self._is_current = True
        b = x.copy()
        f, g = system.split(b)
        system.unweigh(f, f)
        g *= self._scale / system.row_scale
        self._solver.solve(b, y, transposed=system.operator.blocks is not system.blocks)
        u, p = system.split(y)
        p *= self._scale
        system.constraints.remove_null_modes(u)
        system.centre(p)

    def _assemble(self) -> PETSc.Mat:
        system, projection = self._system, self._viscous.projection
        self._scale = system.row_scale
        for block in self._blocks:
            block.update()
        gradient, mass_balance, pressure = (block.matrix for block in self._blocks)
        gradient, mass_balance = projection.matMult(gradient), mass_balance.matMult(projection)
        gradient.scale(self._scale)
        mass_balance.scale(self._scale)
        pressure.scale(-1e-9 * self._scale**2)
        blocks = [[self._viscous.matrix, gradient], [mass_balance, pressure]]
        return PETSc.Mat().createNest(blocks, comm=system.layering.comm).convert("aij")
