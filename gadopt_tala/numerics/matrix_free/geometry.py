"""Restate a form's geometry as products of a factor for the base cell and one for the layer.

A cell of a shell is x = r(ζ) N(ξ), so its Jacobian is [r ∇N, h N] for the layer's thickness h. Both factors are
tabulated. That spares a kernel a quarter of its work, and float32 the differences of nearby coordinates.
"""

from __future__ import annotations

import math

import finat.ufl
import numpy as np
import ufl
from finat.quadrature import make_quadrature
from ufl import classes
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import extract_type, has_type
from ufl.algorithms.domain_analysis import group_form_integrals
from ufl.core.expr import Expr

from ...foundations import native
from ..mesh.columns import columns_of
from ..mesh.layering import Layering, layering_if_any


class Table:
    """Values at the points of a quadrature rule, as [base cell, point, ...] or, if `by_layer`, [layer, point, ...]."""

    def __init__(self, layering: Layering, degree: int, values: np.ndarray, by_layer: bool) -> None:
        self._count, self.size, self.by_layer = len(values), math.prod(values.shape[1:]), by_layer
        self._packed: dict[tuple[np.dtype, int], np.ndarray] = {}
        self._pack(values.reshape(self._count, self.size), np.dtype(float))
        cells = layering.mesh.ufl_cell().sub_cells
        factors = [finat.ufl.FiniteElement("DG", cell, 0) for cell in cells]
        factors[by_layer] = finat.ufl.FiniteElement("Quadrature", cells[by_layer], degree, quad_scheme="default")
        element = finat.ufl.TensorProductElement(*factors)
        if values.ndim > 2:
            element = finat.ufl.TensorElement(element, shape=values.shape[2:])
        self.space = ufl.FunctionSpace(layering.mesh, element)

    def in_lanes(self, dtype: np.dtype) -> np.ndarray:
        """The values as whole registers: [layer or group of cells, value, lane]."""
        key = dtype, native.lane_count(dtype)
        if key not in self._packed:
            exact = next(iter(self._packed.values()))
            rows = exact[..., 0] if self.by_layer else exact.swapaxes(1, 2).reshape(-1, self.size)
            self._pack(rows[: self._count], dtype)
        return self._packed[key]

    def _pack(self, rows: np.ndarray, dtype: np.dtype) -> None:
        width = native.lane_count(dtype)
        if self.by_layer:
            lanes = np.repeat(rows[..., None], width, axis=2)
        else:
            filled = np.pad(rows, [(0, -len(rows) % width), (0, 0)], mode="edge")
            lanes = filled.reshape(-1, width, self.size).swapaxes(1, 2)
        self._packed[dtype, width] = native.aligned_copy(lanes, dtype)


def factored(form: ufl.Form) -> tuple[ufl.Form, dict[ufl.Coefficient, Table]]:
    """An equal form, and the values of its new coefficients. An integral that does not suit is kept as it is.

    The form's integrals must be over all cells.
    """
    layering = layering_if_any(form.ufl_domain())
    if layering is None or layering.base.is_flat:
        return form, {}
    known: dict[int, list[Table]] = vars(layering).setdefault("_geometry_tables", {})
    tables: dict[ufl.Coefficient, Table] = {}
    integrals = []
    # UFL would add up the integrands later, and could then not cancel their factors.
    for integral in group_form_integrals(expand_derivatives(form), form.ufl_domains(), False).integrals():
        degree, integrand = integral.metadata().get("quadrature_degree"), integral.integrand()
        has_plain_rule = isinstance(degree, int) and len(integral.metadata()) == 1
        if has_plain_rule and is_pointwise(integrand):
            if degree not in known:
                known[degree] = _tabulate(layering, degree)
            # New coefficients sort last, so a form gives the same kernel whenever it is made.
            factors = {ufl.Coefficient(table.space): table for table in known[degree]}
            integrand = _substitute(integrand, layering, list(factors))
            tables |= factors
        integrals.append(integral.reconstruct(integrand, subdomain_id="everywhere"))
    return (ufl.Form(integrals), tables) if integrals else (form, {})


def is_pointwise(integrand: Expr) -> bool:
    """Whether it reads only values and first derivatives at each point. Its derivatives must be expanded."""
    operands = (gradient.ufl_operands[0] for gradient in extract_type(integrand, classes.Grad))
    return all(isinstance(each, classes.FormArgument) for each in operands) and not has_type(integrand, classes.CellAvg)


def _tabulate(layering: Layering, degree: int) -> list[Table]:
    """The two factors of the inverse Jacobian, of the determinant and of the position; then |N| and N/|N|."""
    coordinates, radii, n = layering.mesh.coordinates, layering.radii, layering.dimension - 1
    across, up = coordinates.function_space().finat_element.factors
    points, heights = (make_quadrature(element.cell, degree).point_set.points for element in (across, up))
    columns = columns_of(coordinates.function_space())
    nodes = (coordinates.dat.data_ro_with_halos[:: columns.height] / radii[0])[columns.cell_columns]
    basis = across.fiat_equivalent.tabulate(1, points)
    derivatives = [*map(tuple, np.eye(n, dtype=int)), (0,) * n]
    jacobian = np.stack([basis[derivative].T @ nodes for derivative in derivatives], axis=-1)
    thickness = np.repeat(np.diff(radii)[:, None], len(heights), axis=1)
    radius = radii[:-1, None] + thickness * heights.T
    pairs = [
        (np.linalg.inv(jacobian), 1 / np.stack([radius, thickness], axis=-1)),
        (abs(np.linalg.det(jacobian)), radius**n * thickness),
        (jacobian[..., n].copy(), radius),
    ]
    tables = [Table(layering, degree, pair[by_layer], by_layer) for pair in pairs for by_layer in (False, True)]
    length = np.linalg.norm(jacobian[..., n], axis=-1)
    return tables + [Table(layering, degree, each, False) for each in (length, jacobian[..., n] / length[..., None])]


def _substitute(integrand: Expr, layering: Layering, factors: list[Expr]) -> Expr:
    """UFL cancels each J that is put in here against the inverse that it makes of a gradient or of dx."""
    base_inverse, scales, base_volume, layer_volume, direction, radius, length, up = factors
    mesh, n = layering.mesh, layering.dimension - 1
    inverse = ufl.as_matrix([[scales[k // n] * base_inverse[k, i] for i in range(n + 1)] for k in range(n + 1)])
    changes = {ufl.SpatialCoordinate(mesh): radius * direction, ufl.JacobianInverse(mesh): inverse}
    gradients = extract_type(integrand, classes.Grad)
    changes |= {gradient: ufl.dot(ufl.dot(gradient, ufl.Jacobian(mesh)), inverse) for gradient in gradients}
    distances = set(filter(_is_distance, extract_type(integrand, classes.Sqrt)))
    changes |= dict.fromkeys(distances, radius * length)
    for quotient in extract_type(integrand, classes.Division):
        above, below = quotient.ufl_operands
        if below in distances and _is_coordinate(above):
            changes[quotient] = classes.Indexed(up, above.ufl_operands[1])
    changed = ufl.replace(integrand, changes)
    if has_type(integrand, classes.JacobianDeterminant):  # the form may cancel the measure itself
        return changed
    return changed * (base_volume * layer_volume) * (1 / abs(ufl.JacobianDeterminant(mesh)))


def _is_coordinate(expression: Expr) -> bool:
    return isinstance(expression, classes.Indexed) and isinstance(expression.ufl_operands[0], classes.SpatialCoordinate)


def _is_distance(root: Expr) -> bool:
    """Whether a square root is √(xᵢ xᵢ). A kernel would wait for that, and for a division by it, at every point."""
    (square,) = root.ufl_operands
    if not isinstance(square, classes.IndexSum) or not isinstance(square.ufl_operands[0], classes.Product):
        return False
    first, second = square.ufl_operands[0].ufl_operands
    return _is_coordinate(first) and bool(first == second)
