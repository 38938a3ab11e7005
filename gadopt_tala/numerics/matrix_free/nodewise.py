"""Evaluate scalar expressions at the nodes of a Lagrange space.

Firedrake's interpolation visits each node from all its cells, and without SIMD. For the latent heat that took over
twice as long as NumPy does, and 8% of a time step.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.functionspaceimpl import WithGeometry
from ufl import classes
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_post_traversal

from .lifting import lifted

_OPERATIONS: dict[type, Any] = {
    classes.Sum: np.add,
    classes.Product: np.multiply,
    classes.Division: np.divide,
    classes.Power: np.power,
    classes.Exp: np.exp,
    classes.Ln: np.log,
    classes.Tanh: np.tanh,
    classes.MaxValue: np.maximum,
    classes.MinValue: np.minimum,
    classes.LT: np.less,
    classes.GT: np.greater,
    classes.Conditional: np.where,
    classes.Indexed: operator.getitem,
    classes.Variable: lambda value, label: value,
}
_BLOCK = 2**12
"""So that the intermediate values stay in the cache."""


class Nodewise:
    """Expressions that hold more than `_OPERATIONS`, `Constant`s and the space's functions go through Firedrake."""

    def __init__(self, expressions: Sequence[Expr], space: WithGeometry) -> None:
        self._expressions, self._space = [expand_derivatives(each) for each in expressions], space
        nodes = list(dict.fromkeys(node for each in self._expressions for node in unique_post_traversal(each)))
        places = {node: place for place, node in enumerate(nodes)}
        self._steps = [(node, [places[operand] for operand in node.ufl_operands]) for node in nodes]
        self._results = [places[each] for each in self._expressions]
        self._is_plain = all(map(self._knows, nodes))

    def __call__(self, nodes: np.ndarray | slice = slice(None)) -> np.ndarray:
        """[node, expression] for these owned nodes. Collective."""
        if not self._is_plain:
            return np.array(fd.assemble(self._interpolation).dat.data_ro[nodes]).reshape(-1, len(self._results))
        terminals = {place: _value(node, nodes) for place, (node, operands) in enumerate(self._steps) if not operands}
        count = self._space.node_set.size if isinstance(nodes, slice) else len(nodes)
        result = np.empty((count, len(self._results)))
        for first in range(0, count, _BLOCK):
            block = slice(first, first + _BLOCK)
            values: list[Any] = []
            with np.errstate(all="ignore"):  # in the branch of a conditional that is not taken
                for place, (node, operands) in enumerate(self._steps):
                    if operands:
                        values.append(_OPERATIONS[type(node)](*(values[operand] for operand in operands)))
                    else:
                        values.append(terminals[place][block] if isinstance(node, fd.Function) else terminals[place])
            for column, place in enumerate(self._results):
                result[block, column] = values[place]
        return result

    def _knows(self, node: Expr) -> bool:
        if isinstance(node, fd.Function):
            return bool(node.function_space() == self._space)
        if isinstance(node, classes.MultiIndex):
            return all(isinstance(index, classes.FixedIndex) for index in node)
        if isinstance(node, classes.Label | fd.Constant):
            return True
        return (isinstance(node, classes.RealValue | classes.Zero) or type(node) in _OPERATIONS) and not node.ufl_shape

    @functools.cached_property
    def _interpolation(self) -> Any:
        space = fd.VectorFunctionSpace(self._space.mesh(), self._space.ufl_element(), dim=len(self._results))
        return fd.interpolate(lifted(fd.as_vector(self._expressions)), space)


def _value(node: Expr, nodes: np.ndarray | slice) -> Any:
    if isinstance(node, fd.Function):
        return node.dat.data_ro[nodes]
    if isinstance(node, fd.Constant):
        return node.dat.data_ro.reshape(node.ufl_shape)
    if isinstance(node, classes.MultiIndex):
        return tuple(map(int, node))
    return 0.0 if isinstance(node, classes.Label) else float(node)
