"""Spell a UFL integrand out as scalar operations at one quadrature point."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms.analysis import extract_type
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_post_traversal

from .graph import ONE, ZERO, Graph, Value
from .translate import FUNCTIONS, Unsupported, is_cheap_exponent, power

Reader = Callable[[Expr, int, int | None], Value]
"""Gives a terminal's value, by its flat component and the reference direction of its derivative, if it has one."""
_Indices = dict[int, int]
_CALLS = {classes.Abs: "abs", classes.MinValue: "min", classes.MaxValue: "max", classes.Atan2: "atan2"}
_CALLS |= {classes.Power: "pow", classes.Ln: "log"}
_COMPARISONS = {
    classes.EQ: "==",
    classes.NE: "!=",
    classes.LT: "<",
    classes.LE: "<=",
    classes.GT: ">",
    classes.GE: ">=",
}
_LOGIC = {classes.AndCondition: "{0} & {1}", classes.OrCondition: "{0} | {1}", classes.NotCondition: "~{0}"}


def scalar_value(integrand: Expr, graph: Graph, read: Reader) -> Value:
    """The value of an integrand that `geometry.factored` has restated, times the measure's |det J|."""
    slopes = {
        dot: classes.ReferenceGrad(classes.ReferenceValue(dot.ufl_operands[0].ufl_operands[0]))
        for dot in extract_type(integrand, classes.Dot)
        if isinstance(dot.ufl_operands[0], classes.Grad) and isinstance(dot.ufl_operands[1], classes.Jacobian)
    }
    root = remove_complex_nodes(apply_algebra_lowering(ufl.replace(_times_volume(integrand), slopes)))
    values = _Values(graph, read)
    for node in unique_post_traversal(root):
        values.learn(node)
    return values.of(root, (), {})


def _times_volume(integrand: Expr) -> Expr:
    """Take the factor 1/|det J| out of each term."""
    if isinstance(integrand, classes.Sum):
        return sum(map(_times_volume, integrand.ufl_operands))
    if isinstance(integrand, classes.Product):
        for factor, other in itertools.permutations(integrand.ufl_operands):
            if extract_type(factor, classes.JacobianDeterminant):
                return classes.Product(_times_volume(factor), other)
    if isinstance(integrand, classes.Division):
        above, below = integrand.ufl_operands
        if isinstance(below, classes.Abs) and isinstance(below.ufl_operands[0], classes.JacobianDeterminant):
            return above
    raise Unsupported("its geometry is not tabulated")


class _Values:
    """Each node's value for every component, and for every value of its free indices."""

    def __init__(self, graph: Graph, read: Reader) -> None:
        self._graph, self._read = graph, read
        self._known: dict[Expr, dict[tuple[int, ...], Value]] = {}

    def of(self, node: Expr, component: tuple[int, ...], indices: _Indices) -> Value:
        return self._known[node][(*component, *(indices[index] for index in node.ufl_free_indices))]

    def learn(self, node: Expr) -> None:
        """Its operands must be known."""
        if isinstance(node, classes.MultiIndex | classes.Label | classes.ReferenceValue):
            return
        rank = len(node.ufl_shape)
        self._known[node] = {
            key: self._compute(node, key[:rank], dict(zip(node.ufl_free_indices, key[rank:], strict=True)))
            for key in np.ndindex(*node.ufl_shape, *node.ufl_index_dimensions)
        }

    def _compute(self, node: Expr, component: tuple[int, ...], indices: _Indices) -> Value:
        graph, operands = self._graph, node.ufl_operands
        if isinstance(node, classes.Zero | classes.RealValue):
            return Value(float(node)) if isinstance(node, classes.RealValue) else ZERO
        if isinstance(node, classes.Identity):
            return ONE if component[0] == component[1] else ZERO
        if isinstance(node, classes.Terminal):
            return self._read(node, _flat(component, node), None)
        if isinstance(node, classes.ReferenceGrad):
            field = operands[0].ufl_operands[0]
            return self._read(field, _flat(component[:-1], field), component[-1])
        if isinstance(node, classes.Variable):
            return self.of(operands[0], component, indices)
        if isinstance(node, classes.ListTensor):
            return self.of(operands[component[0]], component[1:], indices)
        if isinstance(node, classes.Indexed):
            chosen = (int(i) if isinstance(i, classes.FixedIndex) else indices[i.count()] for i in operands[1])
            return self.of(operands[0], tuple(chosen), indices)
        if isinstance(node, classes.ComponentTensor):
            bound = {index.count(): value for index, value in zip(operands[1], component, strict=True)}
            return self.of(operands[0], (), indices | bound)
        if isinstance(node, classes.IndexSum):
            count = node.index().count()
            terms = (self.of(operands[0], component, indices | {count: each}) for each in range(node.dimension()))
            return functools.reduce(graph.add, terms)
        if isinstance(node, classes.Grad | classes.Restricted | classes.BesselFunction | classes.BaseFormOperator):
            raise Unsupported(f"it uses {type(node).__name__}")
        return self._operate(node, [self.of(each, component if each.ufl_shape else (), indices) for each in operands])

    def _operate(self, node: Expr, values: list[Value]) -> Value:
        graph, kind = self._graph, type(node)
        arithmetic: dict[type, Callable[..., Value]] = {
            classes.Sum: graph.add,
            classes.Product: graph.multiply,
            classes.Division: graph.divide,
            classes.Conditional: graph.choose,
        }
        if kind in arithmetic:
            return arithmetic[kind](*values)
        if kind in _LOGIC:
            return graph.apply(_LOGIC[kind], *values)
        if kind in _COMPARISONS:
            return graph.apply(f"broadcast({{0}}) {_COMPARISONS[kind]} broadcast({{1}})", *values)
        if kind is classes.Power and not values[1].node and is_cheap_exponent(values[1].scale):
            return graph.apply(power("broadcast({0})", values[1].scale), values[0])
        name = _CALLS.get(kind, kind.__name__.lower())
        if name not in FUNCTIONS:
            raise Unsupported(f"it uses {kind.__name__}")
        arguments = ", ".join(f"broadcast({{{place}}})" for place in range(len(values)))
        return graph.apply(f"lane_{name}({arguments})", *values)


def _flat(component: tuple[int, ...], terminal: Expr) -> int:
    return int(np.ravel_multi_index(component, terminal.ufl_shape)) if component else 0
