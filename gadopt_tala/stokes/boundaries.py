"""Boundary conditions for the velocity."""

from __future__ import annotations

from dataclasses import dataclass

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


Boundary = FreeSlip | NoSlip | PrescribedVelocity
