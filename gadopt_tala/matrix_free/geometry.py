"""Restate a form's geometry as products of a factor for the base cell and one for the layer.

A cell of a shell is x = r(ζ) N(ξ), so its Jacobian is [r ∇N, h N] for the layer's thickness h. Both factors are
tabulated. That spares a kernel a third of its work, and float32 the differences of nearby coordinates.
"""

from __future__ import annotations

import finat.ufl
import numpy as np
import ufl
from finat.quadrature import make_quadrature
from ufl import classes
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import extract_type, has_type
from ufl.algorithms.domain_analysis import group_form_integrals
from ufl.core.expr import Expr

from .. import native
from ..mesh.columns import columns_of
from ..mesh.layering import Layering, layering_if_any


class Table:
    """A coefficient's values, as [base cell, point, ...] or, if `by_layer`, as [layer, point, ...]."""

    def __init__(self, values: np.ndarray, by_layer: bool) -> None:
        self._rows, self.by_layer = values.reshape(len(values), -1), by_layer
        self.size = self._rows.shape[1]
        self._packed: dict[tuple[np.dtype, int], np.ndarray] = {}

    def in_lanes(self, dtype: np.dtype) -> np.ndarray:
        """The values as whole registers: [layer or group of cells, value, lane]."""
        width = native.lane_count(dtype)
        if (dtype, width) not in self._packed:
            if self.by_layer:
                lanes = np.repeat(self._rows[..., None], width, axis=2)
            else:
                filled = np.pad(self._rows, [(0, -len(self._rows) % width), (0, 0)], mode="edge")
                lanes = filled.reshape(-1, width, self.size).swapaxes(1, 2)
            self._packed[dtype, width] = native.aligned_copy(lanes, dtype)
        return self._packed[dtype, width]


def factored(form: ufl.Form) -> tuple[ufl.Form, dict[ufl.Coefficient, Table]]:
    """An equal form, and the values of its new coefficients. An integral that does not suit is kept as it is.

    The form's integrals must be over all cells.
    """
    layering = layering_if_any(form.ufl_domain())
    if layering is None or layering.base.is_flat:
        return form, {}
    known: dict[int, _Factors] = vars(layering).setdefault("_geometry_factors", {})
    tables: dict[ufl.Coefficient, Table] = {}
    integrals = []
    # UFL would add up integrands later, and could then not cancel their factors.
    for integral in group_form_integrals(expand_derivatives(form), form.ufl_domains(), False).integrals():
        degree, integrand = integral.metadata().get("quadrature_degree"), integral.integrand()
        has_plain_rule = isinstance(degree, int) and len(integral.metadata()) == 1
        gradients = extract_type(integrand, classes.Grad)
        is_first_order = all(isinstance(gradient.ufl_operands[0], classes.FormArgument) for gradient in gradients)
        if has_plain_rule and is_first_order and not has_type(integrand, classes.CellAvg):
            if degree not in known:
                known[degree] = _Factors(layering, degree)
            integral = integral.reconstruct(known[degree].substitute(integrand, gradients))
            tables |= known[degree].tables
        integrals.append(integral.reconstruct(subdomain_id="everywhere"))
    return (ufl.Form(integrals), tables) if integrals else (form, {})


class _Factors:
    """The geometry at the points of one quadrature rule."""

    def __init__(self, layering: Layering, degree: int) -> None:
        self._mesh, self._degree = layering.mesh, degree
        self.tables: dict[ufl.Coefficient, Table] = {}
        coordinates, radii = layering.mesh.coordinates, layering.radii
        across, up = coordinates.function_space().finat_element.factors
        points, heights = (make_quadrature(element.cell, degree).point_set.points for element in (across, up))

        columns = columns_of(coordinates.function_space())
        bottom = coordinates.dat.data_ro_with_halos[:: columns.height] / radii[0]
        nodes = bottom[columns.cell_columns]
        basis, n = across.fiat_equivalent.tabulate(1, points), layering.dimension - 1
        derivatives = [*map(tuple, np.eye(n, dtype=int)), (0,) * n]
        jacobian = np.stack([np.einsum("np,enc->epc", basis[derivative], nodes) for derivative in derivatives], -1)
        thickness = np.diff(radii)[:, None] + 0 * heights.T
        radius = radii[:-1, None] + thickness * heights.T

        inverse, scales = self._across(np.linalg.inv(jacobian)), self._up(1 / np.stack([radius, thickness], -1))
        self._inverse = ufl.as_matrix([[scales[k // n] * inverse[k, i] for i in range(n + 1)] for k in range(n + 1)])
        self._volume = self._across(abs(np.linalg.det(jacobian))) * self._up(radius**n * thickness)
        self._position = self._up(radius) * self._across(jacobian[..., n])

    def substitute(self, integrand: Expr, gradients: set[Expr]) -> Expr:
        """UFL cancels each J that is put in here against the inverse that it makes of a gradient or of dx."""
        mesh = self._mesh
        changes = {ufl.SpatialCoordinate(mesh): self._position, ufl.JacobianInverse(mesh): self._inverse}
        for gradient in gradients:
            changes[gradient] = ufl.dot(ufl.dot(gradient, ufl.Jacobian(mesh)), self._inverse)
        changed = ufl.replace(integrand, changes)
        if has_type(integrand, classes.JacobianDeterminant):  # the form has its own ideas about the measure
            return changed
        return changed * self._volume * (1 / abs(ufl.JacobianDeterminant(mesh)))

    def _across(self, values: np.ndarray) -> ufl.Coefficient:
        return self._coefficient(values, by_layer=False)

    def _up(self, values: np.ndarray) -> ufl.Coefficient:
        return self._coefficient(values, by_layer=True)

    def _coefficient(self, values: np.ndarray, by_layer: bool) -> ufl.Coefficient:
        cells = self._mesh.ufl_cell().sub_cells
        factors = [finat.ufl.FiniteElement("DG", cell, 0) for cell in cells]
        factors[by_layer] = finat.ufl.FiniteElement("Quadrature", cells[by_layer], self._degree, quad_scheme="default")
        element = finat.ufl.TensorProductElement(*factors)
        if values.ndim > 2:
            element = finat.ufl.TensorElement(element, shape=values.shape[2:])
        coefficient = ufl.Coefficient(ufl.FunctionSpace(self._mesh, element))
        self.tables[coefficient] = Table(values, by_layer)
        return coefficient
