"""A model's momentum and mass balance, as a matrix and a right-hand side."""

from __future__ import annotations

import dataclasses
import warnings

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients

from ...errors import InputError
from ...foundations.parallel import norm
from ...foundations.timing import timed
from ...numerics.matrix_free.operators import Vector
from ...numerics.stokes.jumps import JUMP, GradDivAtJumps
from ...numerics.stokes.newton import NewtonTerms
from ...numerics.stokes.rotation import NetRotation
from ...numerics.stokes.settings import SolverSettings
from ...numerics.stokes.system import StokesSystem
from ...numerics.stokes.viscosity import SampledViscosity, Viscosity
from ...numerics.stokes.weights import RowWeights
from ...physics.grad_div import stabilised_momentum
from ...physics.model import Model, viscosity_of
from ...physics.state import State
from .walls import WallVelocities


class StokesProblem:
    """A vector x holds the velocity, less that of the walls, and then the pressure. Every method is collective."""

    def __init__(self, model: Model, state: State, walls: WallVelocities, settings: SolverSettings) -> None:
        self.walls, self.layering, constraints = walls, walls.constraints.layering, walls.constraints
        law, caps_jumps = viscosity_of(model, state), settings.viscosity_jumps == "averaged"
        self.viscosity = Viscosity(self.layering, law, settings.viscosity_field, caps_jumps)
        self.state = state = dataclasses.replace(state, viscosity=self.viscosity.function)
        u, p = state.velocity, state.pressure
        self.is_nonlinear = bool({u, p} & set(extract_coefficients(self.viscosity.law)))
        self.net_rotation = NetRotation(u) if constraints.floating else None
        self._at_jumps, self._mentioned = None, list[str]()
        if self.viscosity.caps_jumps and float(model.grad_div) < 1:
            self._at_jumps = GradDivAtJumps(self.layering, self.viscosity.function, model.grad_div)
        grad_div = self._at_jumps.value if self._at_jumps else model.grad_div

        self.momentum = stabilised_momentum(model, state, fd.TestFunction(u.function_space()), grad_div)
        self.mass = mass = model.mass(model, state, fd.TestFunction(p.function_space()))
        viscous, gradient = (self._block(self.momentum, unknown, "momentum") for unknown in (u, p))
        mass_balance = self._block(mass, u, "mass")
        if p in mass.coefficients():
            raise InputError("the model's mass form must not depend on the pressure.")
        self._frozen_sources: Vector | None = None
        if settings.mass_balance == "frozen":
            mass_balance = fd.adjoint(gradient)
            divergence = ufl.action(mass_balance, u)
            mass, self._frozen_sources = divergence, Vector(mass - divergence)
        self._residuals = Vector(self.momentum), Vector(mass)

        has_newton = self.is_nonlinear and settings.nonlinear != "picard" and settings.viscosity_field == "quadrature"
        newton = NewtonTerms(self.momentum, self.viscosity, u, p) if has_newton else None
        self.system = StokesSystem(
            viscous, gradient, mass_balance, constraints, viscosity=state.viscosity, grad_div=grad_div, newton=newton
        )
        self.system.compile_ahead()
        self.system.A.stiff_cells = self.viscosity.stiff_cells
        if settings.resolved().coarse_viscosity == "sampled":
            self.system.A.coarsener = SampledViscosity(self.viscosity, settings.quadrature_refinement)
        self.mat = self.system.as_mat()
        self.row_weights = RowWeights(self.layering, self.viscosity) if settings.residual_norm == "weighted" else None
        self.size: float | None = None
        """The norm of the right-hand side, or None if the matrix is not that of the last forward solve."""
        self.time = 0.0
        """At which the viscosity was evaluated for the matrix."""

    def update_viscosity(self) -> None:
        self.viscosity.update()
        self.time = float(self.state.time)
        if self._at_jumps:
            self._at_jumps.update(self.viscosity.sharpness)

    def remedies_for_jumps(self) -> list[str]:
        """Say what is now being done about jumps in the viscosity."""
        remedies = {
            "it is averaged in the cells that such a jump cuts": self.viscosity.count_averaged_cells(),
            "grad_div is raised towards 1": self._at_jumps and float(self._at_jumps.share),
        }
        return [words for words, is_used in remedies.items() if is_used]

    def mention_jumps(self) -> None:
        new = [words for words in self.remedies_for_jumps() if words not in self._mentioned]
        self._mentioned += new
        if new and self.layering.comm.rank == 0:
            warnings.warn(
                f"the viscosity jumps by a factor of over {JUMP:g}, so {', and '.join(new)}. "
                "docs/solvers.md gives the error; solver.viscosity_jumps = kept turns this off.",
                stacklevel=1,
            )

    def unknowns(self) -> np.ndarray:
        """Return the x of the state."""
        x = np.append(self.state.velocity.dat.data_ro, self.state.pressure.dat.data_ro)
        self.system.constraints.project(self.system.split(x)[0])
        return x

    def store(self, x: np.ndarray) -> None:
        """Make x the state."""
        (u, p), constraints = self.system.split(x), self.system.constraints
        self.walls.set_velocity(constraints.shaped(constraints.project(u)))
        self.state.pressure.dat.data_wo[:] = self.system.centre(p)
        if self.net_rotation:
            self.net_rotation.remove()

    def linearise(self, x: np.ndarray) -> np.ndarray:
        """Bring the matrix up to date with the state, which x stands for, and return the right-hand side."""
        with timed("viscosity and forces"):
            self.update_viscosity()
            return self.assemble(x)

    def assemble(self, x: np.ndarray) -> np.ndarray:
        """The same, with the viscosity as it is. The forces are minus the residuals of the walls' values alone."""
        self.mat.assemble()
        sources = 0 if self._frozen_sources is None else self._frozen_sources()
        self.state.pressure.dat.data_wo[:] = 0
        self.walls.set_velocity(0)
        f, g = (residual() for residual in self._residuals)
        self.store(x)
        b = self.weighted(np.negative(f, out=f), -(g + sources))
        self.size = norm(self.layering.comm, b)
        return b

    def weighted(self, f: np.ndarray, g: np.ndarray) -> np.ndarray:
        """Choose the rows' weights for this right-hand side, and return it with them."""
        system = self.system
        system.constraints.remove_null_modes(system.constraints.project(f))
        system.row_scale = self.viscosity.typical
        if self.row_weights:
            system.node_weights, system.row_scale = self.row_weights(f)
        return np.concatenate([system.weigh(f), system.row_scale * system.balance(g)])

    def _block(self, form: ufl.Form, unknown: fd.Function, name: str) -> ufl.Form:
        block = expand_derivatives(fd.derivative(form, unknown))
        if block.empty() or {self.state.velocity, self.state.pressure} & set(block.coefficients()):
            raise InputError(
                f"the model's {name} form must be linear in the {unknown.name()}. Only the viscosity law may not be."
            )
        return block
