"""The inverse-viscosity mass matrix as the Schur complement."""

from __future__ import annotations

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from ufl.core.expr import Expr

from ..foundations.krylov import Krylov, Preconditioner, conjugate_gradients
from ..matrix_free.constraints import Constraints
from ..matrix_free.matrix import FormMatrix
from ..matrix_free.quadrature import QuadratureField, per_cell_volume
from .system import system_of


class WeightedMass:
    """A solver for the matrix of ∫ w u·v, which holds w and the cells' volumes at the quadrature points."""

    def __init__(self, constraints: Constraints, weight: Expr, prefix: str, tolerance: float) -> None:
        layering, space = constraints.layering, constraints.space
        self._weight = QuadratureField(layering, weight / per_cell_volume(layering), "mass weight")
        product = fd.inner(fd.TrialFunction(space), fd.TestFunction(space))
        form = self._weight.function * product * per_cell_volume(layering) * layering.dx
        self._mat = FormMatrix(form, constraints).as_mat()
        self.solver = Krylov(self._mat, prefix, {**conjugate_gradients(tolerance, 500), "pc_type": "jacobi"})

    def update(self) -> None:
        self._weight.update()
        self._mat.assemble()


class InverseViscosityMass(Preconditioner):
    """Ŝ = ∫ p q / ((1 + γ) η), where γ weights the grad-div term. Its KSP has the prefix `mass_`."""

    def initialize(self, pc: PETSc.PC, prefix: str) -> None:
        self.system = system = system_of(pc.getOperators()[1])
        self._mass = WeightedMass(
            system.pressure_constraints, 1 / ((1 + system.grad_div) * system.viscosity), prefix + "mass_", 1e-2
        )
        self.inner["the inverse-viscosity mass matrix"] = self._mass.solver

    def update(self) -> None:
        self._mass.update()

    def precondition(self, x: np.ndarray, y: np.ndarray) -> None:
        self.system.centre(self._mass.solver.solve(x, y))
