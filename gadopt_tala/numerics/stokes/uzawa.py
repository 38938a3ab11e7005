"""Uzawa-type block preconditioners."""

from __future__ import annotations

import numpy as np
from firedrake.petsc import PETSc

from ...foundations.krylov import Krylov, Preconditioner, choice, python_pc
from ...foundations.timing import timed
from ..multigrid.v_cycle import single_cycle
from .system import system_of


class Uzawa(Preconditioner):
    """A block preconditioner for the Stokes problem: one Uzawa step from a zero guess.

    The right-hand side is (f, g). A is the viscous block, B the divergence and C the compressibility term.
    Â approximates A, and Ŝ the pressure's Schur complement.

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
        cycle = single_cycle(prefix + "velocity_", system.layering)
        self._velocity = Krylov(system.A_mat, prefix + "velocity_", cycle)
        once = {"ksp_type": "preonly", **python_pc("InverseViscosityMass")}
        self._schur = Krylov(system.schur_mat, prefix + "schur_", once)
        self.inner.update({"the velocity block": self._velocity, "the Schur complement": self._schur})

    def update(self) -> None:
        if self._is_firedrakes:
            self._system.assemblyEnd()

    def precondition(self, x: np.ndarray, y: np.ndarray) -> None:
        """With our own matrix, y may be x."""
        system = self._system
        (given, g), (u, p), f = system.split(x), system.split(y), system.scratch
        system.unweigh(given, f)
        g = g / system.row_scale
        g = system.balance(g) if self._is_firedrakes else g  # our own rows are balanced already
        if self._type != "adjoint":
            self._solve_velocity(system.constraints.project(f), u)
            g -= system.mass_balance(u) if self._compressible else system.divergence(u)
        with timed("Schur complement"):
            system.centre(self._schur.solve(g, p))
            p *= -self._omega
        if self._type != "inexact":
            system.subtract_gradient(p, f)
        if self._type == "adjoint":
            self._solve_velocity(f, u)
        elif self._type == "symmetric":
            f -= system.A.apply(u)
            u += self._solve_velocity(f, np.empty_like(u))
        if self._is_firedrakes:  # its matrix is the identity on the nodes of a DirichletBC
            u += given - system.constraints.project(given.copy())

    def describe(self) -> list[str]:
        block = "B + C" if self._compressible else "B"
        return [f"{self._type} Uzawa with sigma = {self._sigma:g}, omega = {self._omega:g}, and {block}"]

    def _solve_velocity(self, residual: np.ndarray, u: np.ndarray) -> np.ndarray:
        constraints = self._system.constraints
        with timed("velocity block"):
            self._velocity.solve(constraints.remove_null_modes(residual), u)
        if self._sigma != 1:
            u *= self._sigma
        return constraints.project(u)
