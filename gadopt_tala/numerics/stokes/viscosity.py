"""How the viscosity law is represented, on the finest mesh and on multigrid's coarser ones."""

from __future__ import annotations

import functools

import firedrake as fd
import numpy as np
import ufl
from mpi4py import MPI
from ufl.core.expr import Expr
from ufl.geometry import QuadratureWeight

from ...errors import InputError, SolverError
from ...foundations.parallel import total
from ..differentiation.forms import Derivatives
from ..differentiation.variables import is_replaying, write
from ..matrix_free.lifting import lifted
from ..matrix_free.operators import Vector
from ..matrix_free.quadrature import QuadratureField, per_cell_volume, rule_on
from ..mesh.cells import INTERVAL
from ..mesh.layering import Layering, layering_of
from ..mesh.locate import Locator, Points
from ..multigrid.averaging import shared_average
from ..multigrid.coarsening import CoarseField, restate
from .jumps import cap_jumps, take_harmonic_means

_STIFF = 300
"""How much stiffer than the weakest cell of its layer a cell is, to be part of a body."""


class Viscosity:
    """The law's values at the quadrature points, which is how every form reads the viscosity.

    quadrature  the law is evaluated at those points
    linear      it is evaluated at the vertices and interpolated, as in Burkhart et al.
    log-linear  the same, for its logarithm
    harmonic    each cell has one value, the harmonic mean over its quadrature points
    """

    def __init__(self, layering: Layering, law: Expr, representation: str, caps_jumps: bool = False) -> None:
        self.law, self._layering, self._comm, self._layers = ufl.as_ufl(law), layering, layering.comm, layering.layers
        self.caps_jumps = caps_jumps and representation == "quadrature" and bool(ufl.domain.extract_domains(self.law))
        self._cell_weights = np.outer(rule_on(layering.base.cell)[1], rule_on(INTERVAL)[1])
        self.averaged_points = np.zeros(0, int)
        """The indices of the values that `caps_jumps` has lowered."""
        self.sharpness = 0.0
        """How far that has set in on this rank, from 0 to 1."""
        self._vertices: fd.Function | None = None
        expression = self.law
        if representation in ("linear", "log-linear"):
            self._vertices = fd.Function(fd.FunctionSpace(layering.mesh, "CG", 1))
            self._at_vertices = lifted(self.law if representation == "linear" else ufl.ln(self.law))
            expression = self._vertices if representation == "linear" else ufl.exp(self._vertices)
        self._field = QuadratureField(layering, expression, "viscosity")
        self.function = self._field.function
        self.typical = 1.0
        """The geometric mean of the values, before jumps are capped."""
        self._weights: np.ndarray | None = None
        if representation == "harmonic":
            space = layering.quadrature_space
            self._weights = Vector(fd.TestFunction(space) * layering.dx)().reshape(-1, space.cell_node_map().arity)

    def update(self) -> None:
        """Evaluate the law. Its values must all be positive and finite. Collective."""
        if self._vertices is not None:
            self._vertices.interpolate(self._at_vertices)
        self._field.update()
        if self._weights is not None:
            take_harmonic_means(self.function.dat.data.reshape(self._weights.shape), self._weights)
        self.typical = self._geometric_mean()
        if self.caps_jumps:
            values = self.function.dat.data.reshape(-1, self._layers, *self._cell_weights.shape)
            self.averaged_points, self.sharpness = cap_jumps(values, self._cell_weights)
        if is_replaying():
            write(self.function, self.derivatives.at().rows(self.function.dat.data_ro.copy()))

    @functools.cached_property
    def derivatives(self) -> Derivatives:
        """Of the law's values at the quadrature points, without any averaging."""
        layering, weight = self._layering, fd.Function(self.function.function_space())
        # Where the rock is at rest, a law may have no slope, and needs none.
        weighted = ufl.conditional(ufl.ne(weight, 0), weight * self.law, 0)
        return Derivatives(
            weighted / QuadratureWeight(layering.mesh) * per_cell_volume(layering) * layering.dx, [weight]
        )

    def count_averaged_cells(self) -> int:
        """Collective."""
        return int(self._comm.allreduce(len(np.unique(self.averaged_points // self._cell_weights.size))))

    def stiff_cells(self) -> np.ndarray:
        """Which belong to a stiff body or are cut by its edge, as [owned base cell, layer]. Collective."""
        means = self.function.dat.data_ro.reshape(-1, self._layers, self._cell_weights.size).mean(axis=2)
        weakest = means.min(axis=0)
        self._comm.Allreduce(MPI.IN_PLACE, weakest, MPI.MIN)
        is_stiff = means > _STIFF * weakest
        is_stiff.flat[self.averaged_points // self._cell_weights.size] = True
        return np.asarray(is_stiff)

    def _geometric_mean(self) -> float:
        values = self.function.dat.data_ro
        with np.errstate(all="ignore"):
            logarithms, count = total(self._comm, np.array([np.log(values).sum(), len(values)]))
        if not np.isfinite(logarithms):
            bad = self._comm.allreduce(int(np.count_nonzero(~((values > 0) & np.isfinite(values)))))
            raise SolverError(
                f"the Stokes solver's viscosity is NaN, infinite or not positive at {bad:,} points. Check the "
                "viscosity law, or bound it with viscosity.min_pa_s and max_pa_s."
            )
        return float(np.exp(logarithms / count))


class SampledViscosity:
    """Burkhart et al.'s coarse viscosity: the law, evaluated anew on each coarse mesh.

    Up to refinement `quadrature_up_to` (their l_η) it is evaluated at the quadrature points,
    and above it is a degree-1 field.
    """

    def __init__(self, finest: Viscosity, quadrature_up_to: int | None) -> None:
        self._law, self._limit = finest.law, quadrature_up_to
        self._functions = {finest.function}

    def __call__(self, fine: fd.Function, coarse: Layering) -> CoarseField:
        if fine not in self._functions:
            return shared_average(fine, coarse)
        linear = self._limit is not None and coarse.base.refinement > self._limit
        field = _CoarseViscosity(self._law, coarse, "linear" if linear else "quadrature")
        self._functions.add(field.function)
        return field


class _CoarseViscosity:
    def __init__(self, law: Expr, coarse: Layering, representation: str) -> None:
        coarse_law, self._inputs = restate(law, coarse, _Sample)
        self._viscosity = Viscosity(coarse, coarse_law, representation)
        self.function = self._viscosity.function

    def update(self) -> None:
        for field in self._inputs:
            field.update()
        self._viscosity.update()


class _Sample:
    """A fine function's values at the degree-2 nodes of a coarse mesh."""

    def __init__(self, fine: fd.Function, coarse: Layering) -> None:
        layering = layering_of(fine.function_space().mesh())
        if layering.lagrange_degree(fine.function_space()) is None:
            raise InputError(
                f"solver.coarse_viscosity = sampled needs '{fine.name()}' in a Lagrange space of degree 1 or 2."
            )
        self._fine, self._points = fine, Points(Locator(layering), coarse.node_points())
        self.function = fd.Function(
            (fd.VectorFunctionSpace if fine.ufl_shape else fd.FunctionSpace)(coarse.mesh, "CG", 2)
        )

    def update(self) -> None:
        self.function.dat.data_wo[:] = self._points.evaluate(self._fine)
