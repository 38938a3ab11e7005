"""Uzawa-type block preconditioners."""

from __future__ import annotations

import numpy as np
from firedrake.petsc import PETSc

from ..krylov import Krylov, Preconditioner, choice, python_pc
from ..timing import timed
from .system import system_of


class Uzawa(Preconditioner):
    """One Uzawa step from a zero guess, for the right-hand side (f, g).

    inexact    u = σ Â⁻¹ f,  p = −ω Ŝ⁻¹ (g − B u)
    adjoint    p = −ω Ŝ⁻¹ g,  u = σ Â⁻¹ (f − Bᵀ p)
    symmetric  the inexact step, then u += σ Â⁻¹ (f − A u − Bᵀ p)

    Options, after the prefix:

    uzawa_type                adjoint, inexact or symmetric
    uzawa_sigma, uzawa_omega  σ and ω
    uzawa_compressible        use B + C for B
    velocity_*                the KSP for Â⁻¹, by default one `VCycle`
    schur_*                   the KSP for Ŝ⁻¹, by default `InverseViscosityMass`
    """

    def initialize(self, pc: PETSc.PC, prefix: str) -> None:
        mat, options = pc.getOperators()[1], PETSc.Options(prefix)
        self._system = system = system_of(mat)
        self._is_firedrakes = mat.getPythonContext() is not system
        self._type = choice(prefix, "uzawa_type", ("adjoint", "inexact", "symmetric"))
        self._sigma, self._omega = options.getReal("uzawa_sigma", 1), options.getReal("uzawa_omega", 1)
        self._compressible = options.getBool("uzawa_compressible", False)
        once = {"ksp_type": "preonly"}
        self._velocity = Krylov(system.A_mat, prefix + "velocity_", {**once, **python_pc("VCycle")})
        self._schur = Krylov(system.schur_mat, prefix + "schur_", {**once, **python_pc("InverseViscosityMass")})
        self.inner.update({"the velocity block": self._velocity, "the Schur complement": self._schur})

    def update(self) -> None:
        if self._is_firedrakes:
            self._system.assemblyEnd()

    def precondition(self, x: np.ndarray, y: np.ndarray) -> None:
        system = self._system
        (given, g), (u, p) = system.split(x), system.split(y)
        f, g = system.constraints.project(given.copy()), system.balance(g / system.row_scale)
        # Firedrake's matrix is the identity on the nodes of a DirichletBC.
        at_walls = given - f if self._is_firedrakes else None
        u.fill(0)
        if self._type != "adjoint":
            self._correct_velocity(f, u)
            g -= system.mass_balance(u) if self._compressible else system.divergence(u)
        with timed("Schur complement"):
            p[:] = -self._omega * system.centre(self._schur.solve(g))
        if self._type == "symmetric":
            f -= system.A.apply(u)
        if self._type != "inexact":
            f -= system.gradient(p)
            self._correct_velocity(f, u)
        if at_walls is not None:
            u += at_walls

    def describe(self) -> list[str]:
        block = "B + C" if self._compressible else "B"
        return [f"{self._type} Uzawa with sigma = {self._sigma:g}, omega = {self._omega:g}, and {block}"]

    def _correct_velocity(self, residual: np.ndarray, u: np.ndarray) -> None:
        constraints = self._system.constraints
        with timed("velocity block"):
            correction = self._velocity.solve(constraints.remove_null_modes(residual))
        correction *= self._sigma
        u += constraints.project(correction)
