"""Lift the numbers out of a form, so that its kernels depend on its structure alone.

A Python number in UFL is compiled in, and each new value would cost a compilation. Here it becomes an entry of a
vector that the kernel reads as data.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import TypeVar

import firedrake as fd
import numpy as np
import ufl
from ufl import classes
from ufl.core.expr import Expr
from ufl.corealg.multifunction import MultiFunction
from ufl.corealg.traversal import unique_post_traversal

from .translate import is_cheap_exponent

Symbolic = TypeVar("Symbolic", ufl.Form, Expr)


class _StandIn(fd.Constant):
    """UFL orders the terms of a sum by their text, and a `Constant`'s text would hold its values."""

    def __repr__(self) -> str:
        return str(self.name)


def lifted(symbolic: Symbolic) -> Symbolic:
    """Return an equal form or expression whose signature does not depend on the values of its numbers.

    Zeros, ones and small exponents stay, since they make a kernel faster. The result follows later changes to the
    original's `Constant`s.
    """
    if isinstance(symbolic, ufl.Form):
        integrands = _lift([integral.integrand() for integral in symbolic.integrals()])
        return ufl.Form([old.reconstruct(new) for old, new in zip(symbolic.integrals(), integrands, strict=True)])
    expression = ufl.as_ufl(symbolic)  # UFL's functions of a number return a plain one
    return fd.Constant(float(expression)) if _is_number(expression) else _lift([expression])[0]


def interpolate(expression: Expr | float, target: fd.Function) -> fd.Function:
    """Interpolate into `target` and return it, with a kernel that serves for any values of the numbers. Collective."""
    return target.interpolate(lifted(expression) if isinstance(expression, Expr | Real) else expression)


def _lift(roots: Sequence[Expr]) -> list[Expr]:
    nodes = list(dict.fromkeys(node for root in roots for node in unique_post_traversal(root)))
    patterns = _patterns(nodes)
    # Equal numbers in equal surroundings share an entry, so that repeated terms are still computed once.
    entries: dict[tuple[int, float], int] = {}
    changed: dict[Expr, Expr] = {}
    for node in _in_fixed_order(roots, patterns):
        if isinstance(node, fd.Constant):
            changed[node] = _StandIn(np.zeros(node.ufl_shape), name=f"constant_{len(changed):04}")
            changed[node].dat = node.dat
        for value in _numbers_of(node).values():
            entries.setdefault((patterns[node], value), len(entries))
    vector = _StandIn([value for _, value in entries], name="numbers") if entries else None

    for node in nodes:
        operands = [changed.get(operand, operand) for operand in node.ufl_operands]
        numbers = _numbers_of(node)
        for place, value in numbers.items():
            operands[place] = classes.Indexed(vector, _index(entries[patterns[node], value]))
        if isinstance(node, classes.Division) and 1 in numbers:
            changed[node] = classes.Product(*operands)
        elif operands and not isinstance(node, classes.BaseFormOperator):  # which holds more than its operands
            changed[node] = MultiFunction.reuse_if_untouched(None, node, *operands)
    return [changed.get(root, root) for root in roots]


def _index(entry: int) -> classes.MultiIndex:
    return classes.MultiIndex((classes.FixedIndex(entry),))


def _is_number(node: Expr) -> bool:
    """Whether it is one to lift. A whole 2 is that of a formula, as in the stress, and cancels against others."""
    kept = (1, 2) if isinstance(node, classes.IntValue) else (1,)
    return isinstance(node, classes.RealValue) and abs(node.value()) not in kept


def _numbers_of(node: Expr) -> dict[int, float]:
    """The numbers to lift among a node's operands, by their places. A divisor is given as its reciprocal."""
    numbers = {place: float(operand) for place, operand in enumerate(node.ufl_operands) if _is_number(operand)}
    if isinstance(node, classes.BesselFunction):
        numbers.pop(0, None)  # its order
    elif 1 in numbers and isinstance(node, classes.Power) and is_cheap_exponent(numbers[1]):
        del numbers[1]
    elif 1 in numbers and isinstance(node, classes.Division):
        numbers[1] = 1 / numbers[1]
    return numbers


def _patterns(nodes: Sequence[Expr]) -> dict[Expr, int]:
    """A hash of each node that ignores the values of numbers, and is the same in every process.

    The operands of a node must come before it.
    """
    coefficients = sorted((node for node in nodes if isinstance(node, ufl.Coefficient)), key=lambda node: node.count())
    patterns = {coefficient: hash((0, rank)) for rank, coefficient in enumerate(coefficients)}
    for node in nodes:
        if _is_number(node):
            patterns[node] = 1
        elif node not in patterns:
            details = [patterns[operand] for operand in _operands_in_order(node, patterns)]
            if isinstance(node, classes.MultiIndex):
                details = [int(index) + 1 if isinstance(index, classes.FixedIndex) else 0 for index in node]
            elif isinstance(node, ufl.Argument):
                details = [node.number()]
            elif isinstance(node, fd.Constant):
                details = list(node.ufl_shape)
            patterns[node] = hash((zlib.crc32(type(node).__name__.encode()), *details))
    return patterns


def _operands_in_order(node: Expr, patterns: dict[Expr, int]) -> Sequence[Expr]:
    """UFL's own order within a sum or a product depends on the numbers' values."""
    commutes = isinstance(node, classes.Sum | classes.Product)
    return sorted(node.ufl_operands, key=patterns.__getitem__) if commutes else node.ufl_operands


def _in_fixed_order(roots: Sequence[Expr], patterns: dict[Expr, int]) -> Iterator[Expr]:
    pending, seen = list(roots), set()
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            yield node
            pending += _operands_in_order(node, patterns)
