"""Values of an expression at the quadrature points."""

from __future__ import annotations

import firedrake as fd
import numpy as np
import ufl
from FIAT import create_quadrature, ufc_cell
from ufl.core.expr import Expr
from ufl.geometry import QuadratureWeight

from ..mesh.cells import ReferenceCell
from ..mesh.layering import QUADRATURE_DEGREE, Layering
from .operators import Vector


def rule_on(cell: ReferenceCell) -> tuple[np.ndarray, np.ndarray]:
    """The points and the weights. A mesh's rule is that of its base cell times that of the interval."""
    rule = create_quadrature(ufc_cell(cell.name.lower()), QUADRATURE_DEGREE)
    return rule.get_points(), rule.get_weights()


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
