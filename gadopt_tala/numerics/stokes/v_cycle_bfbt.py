"""The V-cycle BFBT approximation of the Schur complement, from Burkhart et al."""

from __future__ import annotations

import numpy as np
from firedrake.petsc import PETSc

from ...foundations.krylov import Krylov, Preconditioner, conjugate_gradients, python_pc
from ..multigrid.levels import Chebyshev
from ..multigrid.v_cycle import Hierarchy
from .bfbt import Sandwich, bfbt
from .system import system_of


class VCycleBFBT(Preconditioner):
    """Approximates the Schur complement by BFBT, scaled by a multigrid V-cycle, as in Burkhart et al.

    Ŝ⁻¹ = (B Â⁻¹ Bᵀ)⁻¹ (B Â⁻¹ A Â⁻¹ Bᵀ) (B Â⁻¹ Bᵀ)⁻¹, where Â⁻¹ is one cheap V-cycle.

    The cycle runs on the levels of the velocity block's `VCycle`. Options, after the prefix:

    mg_degree, mg_sweeps, mg_interval  its smoothing
    bfbt_*                             the KSP for B Â⁻¹ Bᵀ: CG, with `InverseViscosityMass`
    """

    def initialize(self, pc: PETSc.PC, prefix: str) -> None:
        self._system = system = system_of(pc.getOperators()[1])
        self._polynomial = Chebyshev(degree=1, sweeps=1, low=0.3, high=1.2).from_options(prefix + "mg_")
        self._hierarchy = Hierarchy.of(system.A, prefix + "mg_")
        defaults = {**conjugate_gradients(0.1, 50), **python_pc("InverseViscosityMass")}
        self._solver = Krylov(Sandwich(system, self._cycle).as_mat(), prefix + "bfbt_", defaults, system.schur_mat)
        self.inner["B (V-cycle) B^T"] = self._solver

    def precondition(self, x: np.ndarray, y: np.ndarray) -> None:
        y[:] = bfbt(self._system, x, (self._solver, self._cycle), (self._solver, self._cycle))

    def describe(self) -> list[str]:
        return [f"V-cycle BFBT with {self._polynomial}"]

    def _cycle(self, f: np.ndarray) -> np.ndarray:
        u = np.empty_like(f)
        self._hierarchy.cycle(f, u, self._polynomial)
        return u
