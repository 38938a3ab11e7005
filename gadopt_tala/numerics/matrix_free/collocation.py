"""The cell kernel of a linear form: from the nodes to the quadrature points, the integrand there, and back.

TSFC's kernel contracts each derivative by itself, and multiplies the integrand out. This one interpolates a field once,
takes its slopes between the points, and uses the symmetry of the bases. That is about half the work.
"""

from __future__ import annotations

import math
import re

import numpy as np
import ufl
from tsfc.ufl_utils import extract_firedrake_constants
from ufl.core.expr import Expr

from .axes import Axis, Lines, axes_of, rules_on
from .graph import ZERO, Graph, Value, text
from .integrand import scalar_value
from .translate import CellKernel, Unsupported, real

_LARGEST_UNROLLED = 400
"""Operations at a point. More would overflow the CPU's cache of decoded instructions."""


def collocated_kernel(form: ufl.Form, integral: ufl.Integral) -> CellKernel:
    """Of one integral of a form that `geometry.factored` has restated. It raises `Unsupported` for any other."""
    degree = integral.metadata().get("quadrature_degree")
    if len(form.arguments()) != 1 or not isinstance(degree, int) or len(integral.metadata()) != 1:
        raise Unsupported("it is not a linear form with a plain quadrature rule")
    rules, graph = rules_on(integral.ufl_domain().ufl_cell(), degree), Graph()
    constants = {constant: f"c{number}" for number, constant in enumerate(extract_firedrake_constants(form))}
    test, fields = _Field("A", form.arguments()[0], rules), dict[int, _Field]()
    weight = graph.apply("across[h] * upward[k]")

    def read(terminal: Expr, component: int, direction: int | None) -> Value:
        if isinstance(terminal, ufl.Argument):
            return graph.test_function(test.at_point(component, direction))
        if isinstance(terminal, ufl.classes.QuadratureWeight):
            return weight
        if terminal in constants:
            return graph.apply(f"{constants[terminal]}[{component}]")
        if not isinstance(terminal, ufl.Coefficient):
            raise Unsupported(f"it uses {type(terminal).__name__}")
        number = form.coefficient_numbering()[terminal]
        if number not in fields:
            fields[number] = _Field(f"w{number}", terminal, rules)
        return graph.apply(fields[number].read(component, direction))

    fluxes = graph.coefficients(scalar_value(integral.integrand(), graph, read), weight)
    inputs = graph.inputs(fluxes.values())
    used = {number: field for number, field in sorted(fields.items()) if field.note_uses(inputs)}
    test.note_uses(set(fluxes))
    outputs = {name: fluxes.get(name, ZERO) for name in test.names_at_point()}
    body = _body(graph, list(used.values()), test, outputs, [rule.weights for rule in rules])
    names = [test.name, *(field.name for field in used.values()), *constants.values()]
    return CellKernel(body, names, False, [(number, 0) for number in used])


def _body(
    graph: Graph, fields: list[_Field], test: _Field, outputs: dict[str, Value], weights: list[np.ndarray]
) -> str:
    """The points are numbered by h across the cell, and by k upwards."""
    across = np.prod(np.meshgrid(*weights[:-1], indexing="ij"), axis=0).ravel()
    at_point, count = graph.statements(outputs.values()), len(weights[-1])
    cost = len(at_point) + 20 * sum(len(re.findall(r"lane_(exp|log|pow\()", line)) for line in at_point)
    return "\n".join(
        [
            f"constexpr int pauses = {len(across) * count};",
            "constexpr lanes zero = {};",
            f"static const real across[] = {{{', '.join(map(real, across))}}};",
            f"static const real upward[] = {{{', '.join(map(real, weights[-1]))}}};",
            *(line for field in fields for line in field.to_points()),
            test.storage(),
            *_loop("h", len(across), 1),
            *(line for field in fields for line in field.upward_slopes()),
            test.line_storage(),
            *_loop("k", count, count if cost <= _LARGEST_UNROLLED else 1),
            "PAUSE",
            *at_point,
            *(f"{name} = broadcast({text(value)});" for name, value in outputs.items()),
            "}",
            *test.upward_slopes_transposed(),
            "}",
            *test.to_nodes(),
        ]
    )


def _loop(index: str, count: int, unrolled: int) -> list[str]:
    return [f"#pragma GCC unroll {unrolled}", f"for (int {index} = 0; {index} < {count}; {index}++) {{"]


class _Field:
    """A coefficient or the test function.

    At the points, the array NAME_at holds its values and its slopes across the cell, as [component][kind][h][k].
    The upward slopes exist for one h at a time, in NAME_up.
    """

    def __init__(self, name: str, terminal: Expr, rules: list[object]) -> None:
        element = terminal.ufl_element()
        if element.family() == "Real" or element.reference_value_shape != terminal.ufl_shape:
            raise Unsupported(f"it has a field in {element}")
        self.name, self._axes, self._components = name, axes_of(element, rules), math.prod(terminal.ufl_shape)
        self._points, self._nodes = zip(*(axis.values.shape for axis in self._axes), strict=True)
        self._upward = terminal.ufl_function_space().ufl_domain().topological_dimension - 1
        self._is_read_in_place = name != "A" and all(axis.is_plain for axis in self._axes)
        self._directions: list[int | None] = []
        """Those of the slopes that are needed, after None for the value."""

    def at_point(self, component: int, direction: int | None, k: str = "k") -> str:
        if direction == self._upward:
            return f"{self.name}_up[{component}][{k}]"
        return f"{self.name}_at[{component}][{_kind(direction)}][h][{k}]"

    def read(self, component: int, direction: int | None) -> str:
        if not self._is_read_in_place:
            return self.at_point(component, direction)
        if direction is not None:
            raise Unsupported("it has the slope of a field that has none")
        if len({count > 1 for count in self._nodes[:-1]}) > 1:
            raise Unsupported("it has a field that varies in only one direction across a cell")
        h, k = ("h" if self._nodes[0] > 1 else "0"), ("k" if self._nodes[-1] > 1 else "0")
        return f"{self.name}[({h} * {self._nodes[-1]} + {k}) * {self._components} + {component}]"

    def note_uses(self, names: set[str]) -> bool:
        """Keep the slopes that are among these, and say whether the field is needed at all."""
        components = range(self._components)
        slopes = [each for each in range(self._upward + 1) if names & {self.at_point(c, each) for c in components}]
        self._directions = [None, *slopes]
        return bool(slopes or names & {self.read(c, None) for c in components})

    def names_at_point(self) -> list[str]:
        return [self.at_point(c, direction) for c in range(self._components) for direction in self._directions]

    def storage(self) -> str:
        kinds, across = 1 + max(map(_kind, self._stored_directions)), math.prod(self._points[:-1])
        return f"lanes {self.name}_at[{self._components}][{kinds}][{across}][{self._points[-1]}];"

    def line_storage(self) -> str:
        return f"lanes {self.name}_up[{self._components}][{self._points[-1]}];"

    def to_points(self) -> list[str]:
        if self._is_read_in_place:
            return []
        lines, values = Lines("x"), self._at_nodes()
        for number, axis in reversed(list(enumerate(self._axes))):
            values = lines.along(number, axis.values, values)
        stores = []
        for direction in self._stored_directions:
            stored = values if direction is None else lines.along(*self._derivative(direction), values)
            stores += _assignments(self._stored(direction), "=", stored)
        return [self.storage(), *self._for_components(lines, stores)]

    def to_nodes(self) -> list[str]:
        lines, values = Lines("x"), self._stored(None)
        for direction in (each for each in self._stored_directions if each is not None):
            number, matrix = self._derivative(direction)
            values = values + " + " + lines.along(number, matrix.T, self._stored(direction))
        for number, axis in enumerate(self._axes):
            values = lines.along(number, axis.values.T, values)
        return self._for_components(lines, _assignments(self._at_nodes(), "+=", values))

    def upward_slopes(self) -> list[str]:
        if self._upward not in self._directions:
            return []
        lines, (values, slopes) = Lines(f"{self.name}_"), self._on_line()
        stores = _assignments(slopes, "=", lines.along(1, self._derivative(self._upward)[1], values))
        return [self.line_storage(), *lines.statements(), *stores]

    def upward_slopes_transposed(self) -> list[str]:
        if self._upward not in self._directions:
            return []
        lines, (values, slopes) = Lines(f"{self.name}_"), self._on_line()
        stores = _assignments(values, "+=", lines.along(1, self._derivative(self._upward)[1].T, slopes))
        return [*lines.statements(), *stores]

    @property
    def _stored_directions(self) -> list[int | None]:
        return [each for each in self._directions if each != self._upward]

    def _derivative(self, direction: int) -> tuple[int, np.ndarray]:
        """The axis that a reference direction lies in, and the matrix along it."""
        number = len(self._axes) - 1 if direction == self._upward else min(direction, len(self._axes) - 2)
        axis: Axis = self._axes[number]
        return number, axis.derivative(direction if len(axis.slopes) > 1 else 0)

    def _at_nodes(self) -> np.ndarray:
        names = [f"view[{node * self._components}]" for node in range(math.prod(self._nodes))]
        return np.array(names, object).reshape(self._nodes)

    def _stored(self, direction: int | None) -> np.ndarray:
        points = np.ndindex(math.prod(self._points[:-1]), self._points[-1])
        names = [f"{self.name}_at[c][{_kind(direction)}][{h}][{k}]" for h, k in points]
        return np.array(names, object).reshape(self._points)

    def _on_line(self) -> tuple[np.ndarray, np.ndarray]:
        """The values and the upward slopes at one h, as [component, k]."""
        shape = self._components, self._points[-1]
        names = [[self.at_point(c, each, str(k)) for c, k in np.ndindex(shape)] for each in (None, self._upward)]
        values, slopes = np.array(names, object).reshape(2, *shape)
        return values, slopes

    def _for_components(self, lines: Lines, stores: list[str]) -> list[str]:
        """A node's components lie side by side, so one view serves them all."""
        view = f"const decltype({self.name}) view = {{{self.name}.first + c}};"
        return [*_loop("c", self._components, 1), view, *lines.statements(), *stores, "}"]


def _kind(direction: int | None) -> int:
    return 0 if direction is None else 1 + direction


def _assignments(targets: np.ndarray, operator: str, values: np.ndarray) -> list[str]:
    return [f"{target} {operator} {value};" for target, value in zip(targets.ravel(), values.ravel(), strict=True)]
