"""The fields that laws and forms are written in."""

from __future__ import annotations

from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr


@dataclass(frozen=True, kw_only=True)
class State:
    """Nondimensional UFL expressions, and the measure to integrate them with."""

    velocity: Expr
    pressure: Expr
    temperature: Expr
    time: Expr
    depth: Expr
    """Distance below the surface."""
    up: Expr
    """The unit vector against gravity."""
    dx: ufl.Measure
    """Use this in every form: the viscosity is stored at its quadrature points."""
    viscosity: Expr | None = None
    """The value of the model's viscosity law. The law itself sees None here."""
