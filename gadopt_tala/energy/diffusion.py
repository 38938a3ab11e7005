"""The implicit part of a step of the energy equation: all but advection."""

from __future__ import annotations

import dataclasses

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from ..errors import InputError
from ..foundations.krylov import Krylov, Options, python_pc
from ..foundations.memory import release
from ..foundations.parallel import total
from ..matrix_free.constraints import Constraints, Wall
from ..matrix_free.matrix import FormMatrix
from ..matrix_free.operators import Vector
from ..matrix_free.reaction import StoredReaction
from ..mesh.layering import layering_of
from ..physics import forms
from ..physics.model import HeatFlux, Model
from ..physics.state import State
from .latent import LatentHeat
from .walls import wall_values

PREFIX = "energy_"
_OPTIONS: Options = {
    "ksp_type": "bcgs",
    "ksp_pc_side": "right",
    "pc_type": "jacobi",
    "ksp_rtol": 1e-6,
    "ksp_max_it": 5000,
}
"""The tolerance is relative to one step's change by diffusion and heating, not to the temperature."""
_MOST_WITHOUT_MULTIGRID = 50


@dataclasses.dataclass(frozen=True)
class Relaxation:
    """Adds rate (target − T) to DT/Dt. It is solved for with the rest, so no step is too long for it."""

    rate: fd.Function
    """It counts only where it is positive."""
    target: fd.Function


class Diffusion:
    """Solves the model's energy form for T, where DT/Dt = rate (T − history) + u·∇adiabat. Collective.

    With `latent` heat, its factors on the two terms turn that into exp(σ) Dθ/Dt.
    """

    def __init__(
        self,
        model: Model,
        state: State,
        adiabat: fd.Function | None,
        latent: LatentHeat | None,
        relaxation: Relaxation | None,
    ) -> None:
        space = state.temperature.function_space()
        self._model, self._layering = model, layering_of(space.mesh())
        self.history, self.rate, self.new = fd.Function(space), fd.Constant(1), fd.Function(space)
        capacity, gain = (latent.capacity, latent.gain) if latent else (1, 1)
        derivative = capacity * self.rate * (self.new - self.history)
        if adiabat is not None:
            derivative += gain * ufl.dot(state.velocity, ufl.grad(adiabat))
        rho, c_p = (model.at(name, state.depth) for name in ("density", "heat_capacity"))
        if latent:
            self._uptake = Vector(rho * c_p * derivative * fd.TestFunction(space) * state.dx)
        self._relaxed = None
        if relaxation:
            warming = ufl.max_value(0, relaxation.rate) * (relaxation.target - self.new)
            self._relaxed = Vector(rho * c_p * warming * fd.TestFunction(space) * state.dx)
            derivative = derivative - warming
        unknown = dataclasses.replace(state, temperature=self.new)
        residual = model.energy(_with_stress_at(state.temperature, model), unknown, derivative, fd.TestFunction(space))
        self.form = residual
        matrix = expand_derivatives(ufl.derivative(residual, self.new, fd.TrialFunction(space)))
        if matrix.empty() or self.new in matrix.coefficients():
            raise InputError("the model's energy form must be linear in the temperature.")
        self._boundaries = {0: model.cmb_temperature, -1: model.surface_temperature}
        self.held_ends = [end for end, value in self._boundaries.items() if not isinstance(value, HeatFlux)]
        """Those of the bottom (0) and the top (−1) that have a given temperature."""
        bottom, top = (Wall.FIXED if end in self.held_ends else Wall.OPEN for end in (0, -1))
        self.constraints = Constraints(space, bottom, top)
        self._reaction = StoredReaction(matrix, self._layering)
        self._residual, self._matrix = Vector(residual), FormMatrix(self._reaction.form, self.constraints)
        self._mat = self._matrix.as_mat()
        self._krylov, self._has_multigrid = Krylov(self._mat, PREFIX, _OPTIONS), False
        self.tolerance = 1.0
        """It takes the place of the options' if it is tighter."""
        self._transposed: dict[bool, Krylov] = {}
        """By whether it has multigrid."""

    def impose_boundary_values(self, temperature: fd.Function) -> None:
        columns = self.constraints.shaped(temperature.dat.data)
        for end in self.held_ends:
            columns[:, end, 0] = wall_values(self._boundaries[end], self.constraints.space, end)

    def solve(self, rate: float, history: np.ndarray) -> tuple[np.ndarray, int]:
        """The new temperature, and the iterations that it took."""
        self.rate.assign(rate)
        self.history.dat.data_wo[:] = self.new.dat.data_wo[:] = history
        self.impose_boundary_values(self.new)
        b = self.add_inflow(-self._residual())
        self._reaction.update()
        self._mat.assemble()
        with self._krylov.at_least_to(self.tolerance):
            correction = self._krylov.solve(self.constraints.project(b))
        self._krylov.require_convergence("energy", b, correction)
        self.new.dat.data[:] += correction
        iterations = int(self._krylov.ksp.its)
        if iterations > _MOST_WITHOUT_MULTIGRID and not self._has_multigrid:  # diffusion outweighs the mass matrix
            self._krylov = Krylov(self._mat, PREFIX, {**_OPTIONS, **python_pc("VCycle")})
            self._has_multigrid = True
        return self.new.dat.data_ro, iterations

    def solve_transposed(self, b: np.ndarray) -> np.ndarray:
        """With the transpose of the matrix that `form` has at its coefficients' present values."""
        if self._has_multigrid not in self._transposed:
            mat = FormMatrix(fd.adjoint(self._reaction.form), self.constraints).as_mat()
            options = {**_OPTIONS, **(python_pc("VCycle") if self._has_multigrid else {})}
            self._transposed[self._has_multigrid] = Krylov(mat, PREFIX, options, pmat=self._mat)
        krylov, b = self._transposed[self._has_multigrid], self.constraints.project(b.copy())
        self._reaction.update()
        self._mat.assemble()
        with krylov.at_least_to(self.tolerance):
            x = krylov.solve(b)
        krylov.require_convergence("adjoint energy", b, x)
        krylov.rest()
        return self.constraints.project(x)

    def rest(self) -> None:
        """Give up the last solve's room, once its `totals` are read."""
        for owner in (self._krylov, self._matrix, self._reaction):
            owner.rest()
        release(self.history.dat.data_wo, self.new.dat.data_wo)

    def take_as_steady(self, temperature: fd.Function) -> None:
        """In place of a solve, for `totals`."""
        self.rate.assign(0)
        self.new.assign(temperature)

    def totals(self) -> tuple[float, float, float]:
        """What the weak form leaves over at the bottom and the top, which is the consistent flux, and in all."""
        left_over = self.constraints.shaped(self._residual())[..., 0].sum(axis=0)
        by_height = float(self._model.Pe) * total(self._layering.comm, left_over)
        return float(by_height[0]), -float(by_height[-1]), float(by_height.sum())

    def uptake(self) -> float:
        """∫ ρ c_p (DT/Dt − T Dσ/Dt), as the form had it. Only with latent heat."""
        return float(total(self._layering.comm, self._uptake().sum()))

    def relaxed(self) -> float:
        """The rate at which the relaxation adds heat."""
        return float(total(self._layering.comm, self._relaxed().sum())) if self._relaxed else 0.0

    def add_inflow(self, b: np.ndarray) -> np.ndarray:
        """Add to a right-hand side, in place, the heat that is given to pass the walls."""
        for (end, value), sign in zip(self._boundaries.items(), (1, -1), strict=True):
            if isinstance(value, HeatFlux):
                inflow = sign * wall_values(value.upward, self.constraints.space, end) / float(self._model.Pe)
                self.constraints.shaped(b)[:, end, 0] += inflow * self._layering.node_areas(end)
        return b


def _with_stress_at(temperature: fd.Function, model: Model) -> Model:
    """A user's stress may read the temperature. Like the viscosity it gets the extrapolated one, not the unknown."""
    if model.momentum is forms.momentum:
        return model

    def momentum(_: Model, state: State, v: Expr) -> ufl.Form:
        return model.momentum(model, dataclasses.replace(state, temperature=temperature), v)

    return dataclasses.replace(model, momentum=momentum)
