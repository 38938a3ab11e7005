"""The inverse-viscosity mass matrix as the Schur complement."""

from __future__ import annotations

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from ufl.core.expr import Expr

from ...foundations.krylov import Krylov, Preconditioner, conjugate_gradients
from ..matrix_free.constraints import Constraints
from ..matrix_free.matrix import FormMatrix
from .system import system_of


class WeightedMass:
    """A solver for the matrix of ∫ w u·v."""

    def __init__(self, constraints: Constraints, weight: Expr, prefix: str, tolerance: float) -> None:
        product = fd.inner(fd.TrialFunction(constraints.space), fd.TestFunction(constraints.space))
        self._mat = FormMatrix(weight * product * constraints.layering.dx, constraints).as_mat()
        self.solver = Krylov(self._mat, prefix, {**conjugate_gradients(tolerance, 500), "pc_type": "jacobi"})

    def update(self) -> None:
        self._mat.assemble()


class InverseViscosityMass(Preconditioner):
    """Approximates the Schur complement by the pressure's mass matrix over the viscosity.

    Ŝ = ∫ p q / ((1 + γ) η), where γ weights the grad-div term. Its KSP has the prefix `mass_`.
    """

    def initialize(self, pc: PETSc.PC, prefix: str) -> None:
        self.system = system = system_of(pc.getOperators()[1])
        self.mass = WeightedMass(
            system.pressure_constraints, 1 / ((1 + system.grad_div) * system.viscosity), prefix + "mass_", 1e-2
        )
        self.inner["the inverse-viscosity mass matrix"] = self.mass.solver

    def update(self) -> None:
        self.mass.update()

    def precondition(self, x: np.ndarray, y: np.ndarray) -> None:
        self.system.centre(self.mass.solver.solve(x, y))
