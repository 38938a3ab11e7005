"""What the BFBT approximations of the Schur complement share."""

from __future__ import annotations

from collections.abc import Callable

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from ufl.core.expr import Expr

from ...errors import InputError
from ...foundations.krylov import Krylov
from ..matrix_free.constraints import Condition, Constraints
from ..matrix_free.matrix import FormMatrix, python_matrix
from ..matrix_free.quadrature import QuadratureField
from .system import StokesSystem

Inverse = Callable[[np.ndarray], np.ndarray]


def bfbt(
    system: StokesSystem, g: np.ndarray, left: tuple[Krylov, Inverse], right: tuple[Krylov, Inverse]
) -> np.ndarray:
    """(B C⁻¹ Bᵀ)⁻¹ (B C⁻¹ A D⁻¹ Bᵀ) (B D⁻¹ Bᵀ)⁻¹ g, from the outer solver and the inverse for C and for D."""
    p = system.centre(right[0].solve(g))
    commuted = left[1](system.A.apply(right[1](system.gradient(p))))
    return system.centre(left[0].solve(system.divergence(commuted)))


class Sandwich:
    """B C⁻¹ Bᵀ, as the context of a Python-type Mat."""

    def __init__(self, system: StokesSystem, inverse: Inverse) -> None:
        self._system, self._inverse = system, inverse

    def as_mat(self) -> PETSc.Mat:
        return python_matrix(self, self._system.pressure_constraints.size, self._system.layering.comm)

    def mult(self, mat: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        system = self._system
        y.array_w[:] = system.divergence(self._inverse(system.gradient(system.centre(x.array_r.copy()))))


class PressurePoisson:
    """The matrix of ∫ k ∇p·∇q, with no flux through the boundaries."""

    def __init__(self, system: StokesSystem, conductivity: Expr) -> None:
        if not system.is_closed:
            raise InputError("the diagonal and the weighted BFBT need a condition on the velocity at every boundary.")
        layering, space = system.layering, system.pressure_space
        self._conductivity = QuadratureField(layering, conductivity, "conductivity")
        self._conductivity.update()
        product = fd.inner(fd.grad(fd.TrialFunction(space)), fd.grad(fd.TestFunction(space)))
        constraints = Constraints(space, Condition.OPEN, Condition.OPEN, floating=True)
        # Beside a wall, k falls with the cell size. That does float32 no harm, so the viscosity decides.
        form = self._conductivity.function * product * layering.dx
        self.mat = FormMatrix(form, constraints, contrast_like=system.A).as_mat()

    def update(self) -> None:
        self._conductivity.update()
        self.mat.assemble()
