"""The diag(A)-BFBT approximation of the Schur complement."""

from __future__ import annotations

import numpy as np
import ufl
from firedrake.petsc import PETSc

from ...foundations.krylov import Krylov, Preconditioner, conjugate_gradients, python_pc
from .bfbt import PressurePoisson, Sandwich, bfbt
from .system import system_of


class DiagonalBFBT(Preconditioner):
    """Approximates the Schur complement by BFBT, scaled by the viscous block's diagonal.

    Ŝ⁻¹ = (B D⁻¹ Bᵀ)⁻¹ (B D⁻¹ A D⁻¹ Bᵀ) (B D⁻¹ Bᵀ)⁻¹, where D is the diagonal of A.

    The KSP for B D⁻¹ Bᵀ has the prefix `bfbt_`. It is CG, preconditioned by a `VCycle` for the
    Poisson problem with conductivity h²/η, which that matrix resembles.
    """

    def initialize(self, pc: PETSc.PC, prefix: str) -> None:
        self._system = system = system_of(pc.getOperators()[1])
        per_length = ufl.JacobianInverse(system.layering.mesh)
        self._poisson = PressurePoisson(system, 1 / (system.viscosity * ufl.inner(per_length, per_length)))
        defaults = {**conjugate_gradients(1e-2, 50), **python_pc("VCycle")}
        self._solver = Krylov(Sandwich(system, self._scale).as_mat(), prefix + "bfbt_", defaults, self._poisson.mat)
        self.inner["B diag(A)^-1 B^T"] = self._solver

    def update(self) -> None:
        self._inverse_diagonal = 1 / self._system.A.diagonal()
        self._poisson.update()

    def precondition(self, x: np.ndarray, y: np.ndarray) -> None:
        y[:] = bfbt(self._system, x, (self._solver, self._scale), (self._solver, self._scale))

    def _scale(self, f: np.ndarray) -> np.ndarray:
        return self._system.constraints.project(self._inverse_diagonal * f)
