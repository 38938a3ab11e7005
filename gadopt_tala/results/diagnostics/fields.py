"""Degree-2 fields that are derived from others. All of it is collective."""

from __future__ import annotations

import firedrake as fd
import numpy as np
import ufl

from ...numerics.mesh.layering import QUADRATURE_DEGREE, Layering, layering_of
from ...numerics.mesh.nodes import Wall


def at_every_depth(layering: Layering, values: np.ndarray) -> fd.Function:
    """Return a function that is constant along each column, given a value for each owned column."""
    result = fd.Function(fd.FunctionSpace(layering.mesh, "CG", 2))
    layering.nodes.writable(result)[:] = values[:, None]
    return result


def from_weak_form(layering: Layering, loads: np.ndarray, wall: Wall) -> fd.Function:
    """Return the field on a wall whose integrals against the basis functions are `loads`, the same at every depth."""
    space = fd.FunctionSpace(layering.footprint.curved, "CG", 2)
    given, field = fd.Cofunction(space.dual()), fd.Function(space)
    given.dat.data_wo[:] = loads / layering.area_factor(wall)
    mass = fd.TrialFunction(space) * fd.TestFunction(space) * fd.dx(degree=QUADRATURE_DEGREE)
    fd.solve(
        fd.assemble(mass), field, given, solver_parameters={"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-12}
    )
    return at_every_depth(layering, field.dat.data_ro)


def strain_rate_of(velocity: fd.Function) -> fd.Function:
    """√(½ ε′:ε′). It jumps between cells, so each node gets the mean over the cells around it."""
    layering = layering_of(velocity.function_space().mesh())
    deviator, space = ufl.dev(ufl.sym(ufl.grad(velocity))), fd.VectorFunctionSpace(layering.mesh, "CG", 2, dim=2)
    in_cells = ufl.as_vector([ufl.sqrt(ufl.inner(deviator, deviator) / 2), 1])
    sums, counts = fd.assemble(fd.interpolate(in_cells, space, access=fd.op2.INC)).dat.data_ro.T
    result = fd.Function(fd.FunctionSpace(layering.mesh, "CG", 2), name="strain_rate")
    result.dat.data_wo[:] = sums / counts
    return result
