"""Boundary conditions for the velocity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from ufl.core.expr import Expr


@dataclass(frozen=True)
class FreeSlip:
    """The free-slip boundary condition: no flow through the boundary, and no shear stress on it."""


@dataclass(frozen=True)
class NoSlip:
    """The no-slip boundary condition: the velocity is zero at the boundary."""


@dataclass(frozen=True, eq=False)
class PrescribedVelocity:
    """A boundary condition that sets the velocity.

    Args:
        value: The nondimensional velocity in Cartesian components, as a UFL expression or a `Function`. It is read anew
            for each solve.
    """

    value: Expr


@dataclass(frozen=True, eq=False)
class WallVelocity:
    """The same, as an array [owned column, component]. It takes no room for the nodes between the walls."""

    values: np.ndarray


Boundary = FreeSlip | NoSlip | PrescribedVelocity
