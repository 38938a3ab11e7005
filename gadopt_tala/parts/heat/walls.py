"""Boundary values of the temperature."""

from __future__ import annotations

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from ...numerics.matrix_free.lifting import interpolate
from ...numerics.mesh.layering import Layering
from ...numerics.mesh.nodes import Wall
from ...physics.model import Model
from ...physics.properties import HeatFlux


def thermal_walls(model: Model) -> dict[Wall, tuple[float | Expr, bool]]:
    """For each wall, its given value, and whether that is an upward flux and not a temperature."""
    walls = {Wall.CMB: model.cmb_temperature, Wall.SURFACE: model.surface_temperature}
    return {wall: (each.upward, True) if isinstance(each, HeatFlux) else (each, False) for wall, each in walls.items()}


def wall_values(value: float | Expr, layering: Layering, wall: Wall) -> np.ndarray:
    """A number or an expression at the owned degree-2 nodes of a wall. Collective."""
    if not isinstance(value, Expr) or not extract_domains(value):
        return np.full(layering.columns(2).owned_count, float(value))
    nodal = interpolate(value, fd.Function(fd.FunctionSpace(layering.mesh, "CG", 2)))
    return layering.nodes.columns(nodal)[:, wall].copy()
