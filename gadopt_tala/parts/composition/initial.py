"""A composition's values at step 0."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from firedrake.mesh import MeshGeometry
from ufl import classes
from ufl.core.expr import Expr

from ...errors import InputError
from ...numerics.transport.regridding import on_mesh


def region_of(given: Expr | float) -> Expr | None:
    """Return `given` if it is a condition, or the condition under which it is 1 and not 0, or else None."""
    if isinstance(given, classes.Conditional):
        condition, *values = given.ufl_operands
        if all(isinstance(value, classes.ScalarValue | classes.Zero) for value in values):
            return {(1.0, 0.0): condition, (0.0, 1.0): classes.NotCondition(condition)}.get(
                (float(values[0]), float(values[1]))
            )
    return given if isinstance(given, classes.Condition) else None


def within(region: Expr, mesh: MeshGeometry, name: str, inside: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Return the nodal values of a region's indicator. `inside` gives them for a level set's positive side. Collective.

    The difference between a comparison's two sides says where between the nodes the interface lies. Its truth at the
    nodes would not.
    """
    if isinstance(region, classes.LT | classes.LE | classes.GT | classes.GE):
        left, right = region.ufl_operands
        level = right - left if isinstance(region, classes.LT | classes.LE) else left - right
        return inside(on_mesh(level, mesh, name).dat.data_ro)
    if not isinstance(region, classes.NotCondition | classes.AndCondition | classes.OrCondition):
        raise InputError(f"the condition for the initial {name} may compare with < and >, but not for equality.")
    first, *second = (within(operand, mesh, name, inside) for operand in region.ufl_operands)
    if isinstance(region, classes.NotCondition):
        return 1 - first
    return np.asarray(
        first * second[0] if isinstance(region, classes.AndCondition) else 1 - (1 - first) * (1 - second[0])
    )
