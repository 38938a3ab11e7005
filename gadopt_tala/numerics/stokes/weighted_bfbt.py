"""The weighted BFBT approximation of the Schur complement, after Rudi, Stadler and Ghattas (2017)."""

from __future__ import annotations

import numpy as np
import ufl
from firedrake.petsc import PETSc

from ...foundations.krylov import Krylov, Preconditioner, conjugate_gradients, python_pc
from .bfbt import PressurePoisson, bfbt
from .mass import WeightedMass
from .system import StokesSystem, system_of


class WeightedBFBT(Preconditioner):
    """Approximates the Schur complement by BFBT, weighted by the square root of the viscosity.

    Ŝ⁻¹ = K_l⁻¹ (B M_l⁻¹ A M_r⁻¹ Bᵀ) K_r⁻¹

    M is the velocity's mass matrix weighted by w = √η, and K the Poisson matrix with conductivity
    1/w. In the top layer of cells, w is multiplied by a_l or a_r. Options, after the prefix:

    bfbt_left_scale, bfbt_right_scale  a_l and a_r
    poisson_*                          the KSP for K: CG, with a `VCycle`
    vector_mass_*                      the KSP for M: CG, with the diagonal
    """

    def initialize(self, pc: PETSc.PC, prefix: str) -> None:
        self._system = system_of(pc.getOperators()[1])
        self._scales = [PETSc.Options(prefix).getReal(f"bfbt_{side}_scale", 1) for side in ("left", "right")]
        self._sides = {scale: _Side(self._system, scale, prefix) for scale in self._scales}
        for scale, side in self._sides.items():
            self.inner[f"K with a = {scale:g}"] = side.solver
            self.inner[f"M with a = {scale:g}"] = side.mass.solver

    def update(self) -> None:
        for side in self._sides.values():
            side.poisson.update()
            side.mass.update()

    def precondition(self, x: np.ndarray, y: np.ndarray) -> None:
        left, right = (self._sides[scale] for scale in self._scales)
        y[:] = bfbt(self._system, x, (left.solver, left.inverse_mass), (right.solver, right.inverse_mass))


class _Side:
    def __init__(self, system: StokesSystem, scale: float, prefix: str) -> None:
        layering, self._constraints = system.layering, system.constraints
        in_top_layer = ufl.lt(layering.depth, float(layering.radii[-1] - layering.radii[-2]))
        weight = ufl.sqrt(system.viscosity) * ufl.conditional(in_top_layer, scale, 1)
        self.poisson = PressurePoisson(system, 1 / weight)
        defaults = {**conjugate_gradients(1e-10, 50), **python_pc("VCycle")}
        self.solver = Krylov(self.poisson.mat, prefix + "poisson_", defaults)
        self.mass = WeightedMass(system.constraints, weight, prefix + "vector_mass_", 1e-4)

    def inverse_mass(self, f: np.ndarray) -> np.ndarray:
        return self._constraints.project(self.mass.solver.solve(f))
