"""An element as a product of small bases, and C++ that takes values along one of them."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import finat
import numpy as np
from FIAT import ufc_cell
from finat.element_factory import create_element
from finat.quadrature import make_quadrature

from .translate import Unsupported, real

_AXES = {"interval": ["interval"], "quadrilateral": ["interval"] * 2, "triangle": ["triangle"]}


@dataclass(frozen=True)
class Axis:
    """One factor of an element, at the points of one factor of a quadrature rule."""

    values: np.ndarray
    """As [point, basis function]."""
    slopes: list[np.ndarray]
    """The same of the derivative in each of its directions. Values that are stored at the points have none."""

    @property
    def is_plain(self) -> bool:
        """Whether a point's value is just one of the element's."""
        return not self.slopes or self.values.shape[1] == 1

    def derivative(self, direction: int) -> np.ndarray:
        """The matrix from values at the points to slopes at the points."""
        if not self.slopes or np.linalg.matrix_rank(self.values) < self.values.shape[1]:
            raise Unsupported("its quadrature points do not determine a slope")
        return np.asarray(self.slopes[direction] @ np.linalg.pinv(self.values))


def rules_on(cell: Any, degree: int) -> list[Any]:
    """The factors of the quadrature rule on a UFL cell of an extruded mesh. The last is the upward one."""
    names = [name for factor in cell.sub_cells for name in _AXES[factor.cellname]]
    return [make_quadrature(ufc_cell(name), degree) for name in names]


def axes_of(element: Any, rules: list[Any]) -> list[Axis]:
    """Of a UFL element, whose values are ordered by the axes in turn, and then by component."""
    if not element.pullback.is_identity or element.family() == "Mixed":
        raise Unsupported(f"it has a field in {element}")
    pending, axes = [create_element(element)], list[Axis]()
    while pending:
        factor = pending.pop(0)
        if isinstance(factor, finat.TensorFiniteElement):
            pending.insert(0, factor.base_element)
        elif isinstance(factor, finat.cube.FlattenedDimensions):
            pending.insert(0, factor.product)
        elif isinstance(factor, finat.TensorProductElement):
            pending[:0] = factor.factors
        elif isinstance(factor, finat.QuadratureElement):
            axes += _at_own_points(factor.dual_basis[1].points, rules[len(axes) :])
        elif isinstance(factor, finat.fiat_elements.ScalarFiatElement):
            table = factor.fiat_equivalent.tabulate(1, rules[len(axes)].point_set.points)
            directions = np.eye(factor.cell.get_spatial_dimension(), dtype=int)
            axes.append(Axis(table[(0,) * len(directions)].T, [table[tuple(each)].T for each in directions]))
        else:
            raise Unsupported(f"it has a field in {element}")
    return axes


def _at_own_points(points: np.ndarray, rules: list[Any]) -> list[Axis]:
    for count in range(1, len(rules) + 1):
        factors = [rule.point_set.points for rule in rules[:count]]
        expected = np.array([np.concatenate(each) for each in itertools.product(*factors)])
        if expected.shape == points.shape and np.allclose(expected, points):
            return [Axis(np.eye(len(each)), []) for each in factors]
    raise Unsupported("it has a field at the points of another quadrature rule")


class Lines:
    """C++ statements, each of which names a new value."""

    def __init__(self, prefix: str) -> None:
        self._prefix, self._names = prefix, dict[str, str]()

    def named(self, expression: str) -> str:
        if expression.isidentifier():
            return expression
        return self._names.setdefault(expression, f"{self._prefix}{len(self._names)}")

    def statements(self) -> list[str]:
        return [f"const lanes {name} = {expression};" for expression, name in self._names.items()]

    def along(self, axis: int, matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Multiply a matrix into one axis of an array of expressions."""
        lines = np.moveaxis(values, axis, -1)
        products = [self._product(matrix, list(map(self.named, line))) for line in lines.reshape(-1, lines.shape[-1])]
        return np.moveaxis(np.array(products, object).reshape(*lines.shape[:-1], -1), -1, axis)

    def _product(self, matrix: np.ndarray, x: list[str]) -> list[str]:
        """On an interval, mirrored rows share their sums over the even and the odd part of x."""
        sign = next((sign for sign in (1, -1) if np.allclose(matrix[::-1, ::-1], sign * matrix, 0, 1e-13)), None)
        if sign is None or np.count_nonzero(abs(matrix) > 1e-13) <= len(matrix):
            return [self._sum(row, x) for row in matrix]
        matrix, half = (matrix + sign * matrix[::-1, ::-1]) / 2, len(x) // 2
        evens = [self.named(f"{x[j]} + {x[-1 - j]}") for j in range(half)] + x[half : len(x) - half]
        odds = [self.named(f"{x[j]} - {x[-1 - j]}") for j in range(half)]
        results = [""] * len(matrix)
        for i, row in enumerate(matrix[: (len(matrix) + 1) // 2]):
            even = self._sum((row + row[::-1])[: len(evens)] / 2, evens)
            odd = self._sum((row - row[::-1])[:half] / 2, odds)
            results[-1 - i] = self._sum([sign, -sign], [even, odd])
            results[i] = self._sum([1, 1], [even, odd])
        return results

    def _sum(self, weights: Any, x: list[str]) -> str:
        terms = [
            name if abs(weight - 1) < 1e-13 else f"-{name}" if abs(weight + 1) < 1e-13 else f"{real(weight)} * {name}"
            for weight, name in zip(weights, x, strict=True)
            if abs(weight) > 1e-13 and name != "zero"
        ]
        return self.named(" + ".join(terms)) if terms else "zero"
