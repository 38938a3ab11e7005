"""Boundary values of the temperature."""

from __future__ import annotations

import firedrake as fd
import numpy as np
from firedrake.functionspaceimpl import WithGeometry
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from ..matrix_free.lifting import interpolate
from ..mesh.layering import layering_of


def wall_values(value: float | Expr, space: WithGeometry, end: int) -> float | np.ndarray:
    """A number or an expression at the owned nodes of the bottom (0) or the top (−1). Collective."""
    if not isinstance(value, Expr) or not extract_domains(value):
        return float(value)
    columns = interpolate(value, fd.Function(space)).dat.data_ro.reshape(-1, 2 * layering_of(space.mesh()).layers + 1)
    return np.asarray(columns[:, end])
