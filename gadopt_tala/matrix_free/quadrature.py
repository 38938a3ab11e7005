"""Values of an expression at the quadrature points."""

from __future__ import annotations

import firedrake as fd
import ufl
from ufl.core.expr import Expr
from ufl.geometry import QuadratureWeight

from ..mesh.layering import Layering
from .operators import Vector


def per_cell_volume(layering: Layering) -> Expr:
    """1/|det J|. As a factor of an integrand it cancels the measure's, and the kernel needs no geometry."""
    return 1 / abs(ufl.JacobianDeterminant(layering.mesh))


class QuadratureField:
    """Keeps `function` equal to an expression. It runs in SIMD lanes, unlike Firedrake's interpolation."""

    def __init__(self, layering: Layering, expression: Expr, name: str) -> None:
        self.function = fd.Function(layering.quadrature_space, name=name)
        test = fd.TestFunction(layering.quadrature_space)
        unweighted = expression / QuadratureWeight(layering.mesh) * test * per_cell_volume(layering)
        self._values = Vector(unweighted * layering.dx)

    def update(self) -> None:
        self._values(self.function.dat.data_wo)
