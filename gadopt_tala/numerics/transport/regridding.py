"""A degree-2 scalar from an expression, or from a function on another mesh."""

from __future__ import annotations

import firedrake as fd
import numpy as np
from firedrake.mesh import MeshGeometry
from ufl.core.expr import Expr

from ...errors import InputError
from ..matrix_free.lifting import interpolate
from ..mesh.layering import layering_of
from ..mesh.locate import Locator, Points
from ..mesh.nodes import WALLS
from .limiter import LocalBounds


def on_mesh(given: Expr | float, mesh: MeshGeometry, name: str) -> fd.Function:
    """A new function. `name` is its name, and says in messages what it is the start of. Collective."""
    field = fd.Function(fd.FunctionSpace(mesh, "CG", 2), name=name)
    if isinstance(given, fd.Function) and given.function_space() == field.function_space():
        field.dat.data_wo[:] = given.dat.data_ro
        return field
    if not isinstance(given, fd.Function) or given.function_space().mesh() is mesh:
        return interpolate(given, field)
    source, target = layering_of(given.function_space().mesh()), layering_of(mesh)
    same_kind = (source.dimension, source.base.is_flat) == (target.dimension, target.base.is_flat)
    if not same_kind or not np.allclose(source.radii[WALLS], target.radii[WALLS]):
        raise InputError(f"the initial {name} is on a mesh of another shape or size.")
    if source.lagrange_degree(given.function_space()) != 2 or given.ufl_shape:
        raise InputError(f"an initial {name} on another mesh must be a scalar Lagrange function of degree 2.")
    field.dat.data_wo[:] = LocalBounds(source).sampler(given)(Points(Locator(source), target.node_points()))
    return field
