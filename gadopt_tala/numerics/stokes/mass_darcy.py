"""The mass matrix with a Darcy correction, for the Schur complement of a mantle with weak layers."""

from __future__ import annotations

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc

from ...foundations.krylov import Krylov, conjugate_gradients, python_pc
from ...foundations.memory import release
from ..matrix_free.constraints import Condition, Constraints
from ..matrix_free.matrix import FormMatrix
from ..matrix_free.operators import Vector
from ..multigrid.v_cycle import single_cycle
from .bfbt import PressurePoisson
from .mass import InverseViscosityMass


def _gain(grad_div: float) -> float:
    """Tuned on the Earth problem for γ = 0 and 10, like the wavenumber. Doubling either costs a few iterations."""
    return 1.5 / (1 + 0.4 * grad_div)


class MassDarcy(InverseViscosityMass):
    """Approximates the Schur complement by the mass matrix and a Darcy operator, as suits a thin weak layer.

    Ŝ⁻¹ = M⁻¹ + 1.5 K⁻¹ / (1 + 0.4 γ), with M = ∫ p q / ((1 + γ) η) and K = ∫ κ ∇p·∇q.

    M assumes that fluid can give way to a pressure in any direction. In a weak layer between stiff
    ones it can only flow along the layer, as in Darcy's law, so M is too large by up to the
    viscosity contrast. The mobility κ is the speed that a unit force gives:

        −div(η ∇κ) + η k² κ = 1,  κ = 0 where the velocity is prescribed.

    The wavenumber k stands for the scale of the flow in the stiff surroundings. Options, after the prefix:

    darcy_wavenumber  k, times the mesh's thickness
    darcy_*           the KSP for K: one `VCycle`
    mobility_*        the KSP for κ: CG, with a `VCycle`
    mass_*            the KSP for M
    """

    def initialize(self, pc: PETSc.PC, prefix: str) -> None:
        super().initialize(pc, prefix)
        system, layering = self.system, self.system.layering
        space = fd.FunctionSpace(layering.mesh, "CG", 2)
        bottom, top = (
            Condition.FIXED if wall is Condition.FIXED else Condition.OPEN for wall in system.constraints.walls
        )
        constraints = Constraints(space, bottom, top)
        wavenumber = fd.Constant(PETSc.Options(prefix).getReal("darcy_wavenumber", 2) / np.ptp(layering.radii))
        trial, test = fd.TrialFunction(space), fd.TestFunction(space)
        form = system.viscosity * (ufl.dot(ufl.grad(trial), ufl.grad(test)) + wavenumber**2 * trial * test)
        self._mobility_matrix = FormMatrix(form * layering.dx, constraints)
        self._mobility_mat = self._mobility_matrix.as_mat()
        self._force = Vector(test * layering.dx)
        defaults = {**conjugate_gradients(0.1, 20), **python_pc("VCycle")}
        self._mobility_solver = Krylov(self._mobility_mat, prefix + "mobility_", defaults)
        self._mobility = fd.Function(space)

        # The second term keeps K definite where the computed mobility passes through zero.
        per_length = ufl.JacobianInverse(layering.mesh)
        floor = 0.03 / (system.viscosity * ufl.inner(per_length, per_length))
        self._poisson = PressurePoisson(system, abs(self._mobility) + floor)
        defaults = {**single_cycle(prefix + "darcy_", layering), "mg_degree": 1}
        self._darcy = Krylov(self._poisson.mat, prefix + "darcy_", defaults)
        self.inner.update({"the mobility": self._mobility_solver, "the Darcy matrix": self._darcy})

    def update(self) -> None:
        super().update()
        self._mobility_mat.assemble()
        force = self._mobility_matrix.constraints.project(self._force())
        self._mobility_solver.solve(force, self._mobility.dat.data_wo)
        self._poisson.update()
        self._mobility_solver.free_workspace()
        self._mobility_matrix.free_workspace(until_assembly=True)
        release(self._mobility.dat.data_wo)

    def precondition(self, x: np.ndarray, y: np.ndarray) -> None:
        """Uzawa centres the result."""
        self.mass.solver.solve(x, y)
        y += _gain(float(self.system.grad_div)) * self._darcy.solve(x)
