"""Boundary conditions for the velocity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from ufl.core.expr import Expr


@dataclass(frozen=True)
class FreeSlip:
    """No flow through the boundary, and no shear stress on it."""


@dataclass(frozen=True)
class NoSlip:
    """No motion at the boundary."""


@dataclass(frozen=True, eq=False)
class PrescribedVelocity:
    """A nondimensional velocity as a UFL expression or `Function`, read anew for each solve."""

    value: Expr


@dataclass(frozen=True, eq=False)
class WallVelocity:
    """The same, as an array [owned column, component]. It takes no room for the nodes between the walls."""

    values: np.ndarray


Boundary = FreeSlip | NoSlip | PrescribedVelocity
