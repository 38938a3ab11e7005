"""The blocks of a Stokes problem, and the saddle-point matrix that they make."""

from __future__ import annotations

import contextlib
import ctypes
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import firedrake as fd
import numpy as np
import ufl
from firedrake.formmanipulation import ExtractSubBlock
from firedrake.matrix_free.operators import ImplicitMatrixContext
from firedrake.petsc import PETSc
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from ...errors import InputError
from ...foundations import native
from ...foundations.memory import release
from ...foundations.parallel import total
from ..matrix_free.constraints import Condition, Constraints
from ..matrix_free.matrix import FormMatrix, context_of, python_matrix
from ..matrix_free.operators import Action, AffineAction, Vector
from ..mesh.nodes import Wall
from .newton import NewtonTerms

Walls = dict[Wall, np.ndarray]
"""Velocities on the walls, as [column, component]."""
Coupling = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], None]
"""Given a velocity and a pressure, it adds further terms to the momentum rows and to the mass rows."""


class Blocks:
    """The actions of the blocks of a saddle-point matrix, each made when it is first needed."""

    def __init__(self, viscous: ufl.Form, gradient: ufl.Form, mass_balance: ufl.Form, pressure: fd.Function) -> None:
        self._viscous, self._gradient, self._mass_balance, self._pressure = viscous, gradient, mass_balance, pressure

    @functools.cached_property
    def momentum(self) -> Action:
        """Both blocks of the first row, for the values that `pressure` holds."""
        return AffineAction(self._viscous, ufl.action(self._gradient, self._pressure))

    @functools.cached_property
    def gradient(self) -> Action:
        return Action(self._gradient)

    @functools.cached_property
    def mass_balance(self) -> Action:
        return Action(self._mass_balance)

    @functools.cached_property
    def transposed(self) -> Blocks:
        """In a closed shell its pressure has a null vector near ρ, not 1, and its rows still sum to zero.

        So `centre` and `balance` swap their roles, and remove both.
        """
        viscous, gradient, mass_balance = map(fd.adjoint, (self._viscous, self._mass_balance, self._gradient))
        return Blocks(viscous, gradient, mass_balance, self._pressure)


@dataclass(frozen=True)
class Operator:
    """What one solve inverts. Picard's matrix, Newton's and their transposes all share the preconditioners."""

    blocks: Blocks
    coupling: Coupling | None = None


class StokesSystem:
    """The matrix [[W A, W Bᵀ], [s (B + C), 0]] between projections, as the context of a Python-type Mat.

    A vector holds a rank's velocity values and then its pressure values. The diagonal W, of
    `node_weights`, and the viscosity s, which is `row_scale`, decide what the residual's norm measures.
    """

    def __init__(
        self,
        viscous: ufl.Form,
        gradient: ufl.Form,
        mass_balance: ufl.Form,
        constraints: Constraints,
        *,
        viscosity: Expr,
        grad_div: float | Expr = 0,
        newton: NewtonTerms | None = None,
    ) -> None:
        """`grad_div` is the γ of a grad-div term in the viscous form. `newton` is for a direct solver to assemble."""
        self.constraints, self.layering = constraints, constraints.layering
        self.viscosity, self.grad_div, self.newton = viscosity, grad_div, newton
        self.gradient_form, self.mass_balance_form = gradient, mass_balance
        self.A = FormMatrix(viscous, constraints)
        self.A_mat = self.A.as_mat()
        self.pressure_space = gradient.arguments()[1].function_space()
        self.pressure_constraints = Constraints(self.pressure_space, Condition.OPEN, Condition.OPEN)
        self.is_closed = Condition.OPEN not in constraints.walls
        """Whether the pressure is known only up to a constant."""
        self.node_weights: np.ndarray | None = None
        """In float32. None stands for ones."""
        self.row_scale = 1.0
        source = f"constexpr int C = {constraints.columns.components};\n" + native.source_beside(__file__, "weigh.cpp")
        self._library = native.Library(source, self.layering.comm)
        self.schur_mat = python_matrix(SchurComplement(self), self.pressure_constraints.size, self.layering.comm)
        self.scratch = np.empty(constraints.size)
        """Room for one velocity, which `apply` overwrites."""
        self._pressure = fd.Function(self.pressure_space)
        self._volumes = Vector(fd.TestFunction(self.pressure_space) * self.layering.dx)
        self.blocks = Blocks(viscous, gradient, mass_balance, self._pressure)
        self.operator = Operator(self.blocks)

    def compile_ahead(self) -> None:
        """Start on the kernels that any solve needs."""
        self.blocks.momentum, self.blocks.gradient, self.blocks.mass_balance  # noqa: B018 (reading them makes them)

    @contextlib.contextmanager
    def standing_for(self, operator: Operator) -> Iterator[None]:
        usual, self.operator = self.operator, operator
        try:
            yield
        finally:
            self.operator = usual

    def as_mat(self) -> PETSc.Mat:
        return python_matrix(self, self.constraints.size + self.pressure_constraints.size, self.layering.comm)

    def free_workspace(self) -> None:
        """Free the workspace that only a solve needs."""
        release(self.scratch)
        self.A.free_workspace()

    def split(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return x[: self.constraints.size], x[self.constraints.size :]

    def weigh(self, f: np.ndarray) -> np.ndarray:
        """Multiply momentum rows by W, in place."""
        return self._scale(f, f, divides=False)

    def unweigh(self, f: np.ndarray, out: np.ndarray) -> None:
        """out = W⁻¹ f"""
        self._scale(f, out, divides=True)

    def _scale(self, f: np.ndarray, out: np.ndarray, divides: bool) -> np.ndarray:
        if (weights := self.node_weights) is None:
            out[:] = f
        else:
            self._library.weigh(ctypes.c_long(len(weights)), divides, *map(native.address, (weights, f, out)))
        return out

    def gradient(self, p: np.ndarray) -> np.ndarray:
        """P Bᵀ p"""
        return self.constraints.project(self.blocks.gradient(p))

    def subtract_gradient(self, p: np.ndarray, f: np.ndarray) -> None:
        """f = P (f − Bᵀ p)"""
        self.operator.blocks.gradient.add(-p, f)
        self.constraints.project(f)

    def divergence(self, u: np.ndarray) -> np.ndarray:
        """B u, balanced."""
        return self.balance(self.blocks.transposed.mass_balance(u))

    def mass_balance(self, u: np.ndarray) -> np.ndarray:
        """(B + C) u, balanced."""
        return self.balance(self.operator.blocks.mass_balance(u))

    def centre(self, p: np.ndarray) -> np.ndarray:
        """Shift a pressure in place so that its integral is zero."""
        if self.is_closed:
            p -= total(self.layering.comm, self._volume_shares @ p)
        return p

    def balance(self, rows: np.ndarray) -> np.ndarray:
        """The transpose of `centre`: spread any net source of mass evenly, so that the rows can be met."""
        if self.is_closed:
            rows -= total(self.layering.comm, rows.sum()) * self._volume_shares
        return rows

    def apply(self, x: np.ndarray, out: np.ndarray | None = None, walls: Walls | None = None) -> np.ndarray:
        """The product with x, whose velocity is zero at a fixed wall but for those in `walls`. `out` may be x."""
        out = np.empty_like(x) if out is None else out
        (momentum, mass), u, p = self.split(out), self.scratch, self._pressure.dat.data_wo
        u[:], p[:] = self.split(x)
        self.centre(p)
        self.constraints.project(u)
        for wall, values in (walls or {}).items():
            self.constraints.shaped(u)[:, wall] = values
        self.operator.blocks.momentum(u, momentum)
        self.operator.blocks.mass_balance(u, mass)
        if self.operator.coupling:
            self.operator.coupling(u, p, momentum, mass)
        self.balance(mass)
        self.weigh(self.constraints.remove_null_modes(self.constraints.project(momentum)))
        mass *= self.row_scale
        return out

    def mult(self, mat: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.apply(x.array_r, y.array_w)

    def assemblyEnd(self, mat: PETSc.Mat | None = None, assembly: int = 0) -> None:
        """Tell the blocks' preconditioners that the coefficients have changed."""
        self.A_mat.assemble()
        self.schur_mat.assemble()

    @functools.cached_property
    def _volume_shares(self) -> np.ndarray:
        volumes = self._volumes()
        return np.asarray(volumes / total(self.layering.comm, volumes.sum()))


class SchurComplement:
    """Stands for B A⁻¹ Bᵀ. It is never applied: it only leads a preconditioner to the blocks."""

    def __init__(self, system: StokesSystem) -> None:
        self.system = system


def system_of(mat: PETSc.Mat) -> StokesSystem:
    """The blocks behind our own Stokes matrix or its Schur complement, or behind a user's mixed form."""
    context = context_of(mat)
    if isinstance(context, StokesSystem):
        return context
    if isinstance(context, SchurComplement):
        return context.system
    if not isinstance(context, ImplicitMatrixContext) or len(context.a.arguments()[0].function_space()) != 2:
        raise InputError("this preconditioner needs a Stokes form on a mixed space of velocity and pressure.")
    if "viscosity" not in context.appctx:
        raise InputError("the Schur complement needs the viscosity: pass appctx={'viscosity': ...} to the solver.")
    viscous, gradient, mass_balance = (
        expand_derivatives(ExtractSubBlock().split(context.a, at)) for at in ((0, 0), (0, 1), (1, 0))
    )
    constraints = Constraints.from_dirichlet(viscous.arguments()[0].function_space(), context.row_bcs)
    return StokesSystem(viscous, gradient, mass_balance, constraints, viscosity=ufl.as_ufl(context.appctx["viscosity"]))
