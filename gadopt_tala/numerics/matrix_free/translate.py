"""Print a cell kernel from TSFC as C++ in which every value is a SIMD register."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from typing import Any

import loopy
import numpy as np
from pymbolic import primitives

from .products import ProductOrder

FUNCTIONS = {
    *("abs", "min", "max", "sqrt", "exp", "log", "pow", "erf"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
}
_LARGEST_UNROLLED = 800
"""Unrolled loops keep their sums in registers. Larger ones overflow the CPU's cache of decoded instructions."""
_CALL_COST = 20


class Unsupported(ValueError):
    """The form holds something that cannot run in lanes."""


@dataclass(frozen=True)
class CellKernel:
    body: str
    names: list[str]
    """Of its arguments: the result, the coordinates if it reads them, the coefficients, and all constants."""
    reads_coordinates: bool
    coefficients: list[tuple[int, int]]
    """The number of each in the form, and that of its part if it is mixed."""


def translate(kernel: loopy.LoopKernel, within_columns: bool = False) -> str:
    """The body of the kernel. Its arguments are left for the caller to declare.

    So is the macro PAUSE, which the kernel passes `pauses` times, spread over its run. With `within_columns`,
    a cell matrix is right only where it couples nodes of one column.

    TSFC lists instructions in the order they run and gives each loop a name of its own,
    so the loop nest can be read off without loopy's scheduler, which takes seconds.
    """
    depth = {name: level for nest in kernel.loop_priority for level, name in enumerate(nest)}
    nest = [_Block()]
    directions = sorted({name[1] for name in kernel.all_inames() if re.fullmatch(r"k\d(_\d+)?", name)})
    horizontal = directions[:-1] if within_columns else []
    reordered = ProductOrder(getattr(instruction, "expression", None) for instruction in kernel.instructions)

    def close_loop() -> None:
        loop = nest.pop()
        twins = [outer.index for outer in nest if _is_same_direction(outer.index, loop.index, horizontal)]
        if twins:
            nest[-1].add_once(loop, twins[0])
        else:
            nest[-1].add_loop(loop, int(kernel.get_constant_iname_length(loop.index)))

    for instruction in kernel.instructions:
        if isinstance(instruction, loopy.CInstruction | loopy.NoOpInstruction):
            continue  # profiling hooks
        if not isinstance(instruction, loopy.Assignment):
            raise Unsupported("it needs a dense solve in each cell")
        while not instruction.within_inames.issuperset(loop.index for loop in nest[1:]):
            close_loop()
        opened = instruction.within_inames.difference(loop.index for loop in nest)
        nest += [_Block(name) for name in sorted(opened, key=lambda name: (depth.get(name, 0), name))]
        target = kernel.temporary_variables.get(instruction.assignee_name)
        is_mask = target is not None and target.dtype.numpy_dtype.kind != "f"
        value = _value(instruction.expression) if is_mask else _lanes(reordered(instruction.expression))
        nest[-1].add_assignment(_value(instruction.assignee), value)
    while len(nest) > 1:
        close_loop()
    nest[0].pause_at_least_once()
    declarations = map(_declare, kernel.temporary_variables.values())
    return "\n".join([f"constexpr int pauses = {nest[0].pauses};", *declarations, *nest[0].lines])


def _is_same_direction(outer: str, inner: str, directions: list[str]) -> bool:
    """TSFC numbers the factors of a test function j0, j1, ..., and of a trial function k0, k1, ..., the upward last."""
    return any((outer.partition("_")[0], inner.partition("_")[0]) == (f"j{each}", f"k{each}") for each in directions)


@dataclass
class _Block:
    """The body of the loop over `index`, and about how many operations one pass through it takes."""

    index: str = ""
    lines: list[str] = field(default_factory=list)
    cost: int = 0
    pauses: int = 0

    def pause_at_least_once(self) -> None:
        if not self.pauses:
            self.lines.insert(0, "PAUSE")
            self.pauses = 1

    def add_assignment(self, target: str, value: str) -> None:
        self.lines.append(f"{target} = {value};")
        self.cost += 1 + re.sub(r"\[[^]]*\]", "", value).count(" * ") + _CALL_COST * value.count("lane_")

    def add_once(self, body: _Block, index: str) -> None:
        self.cost += body.cost
        self.pauses += body.pauses
        self.lines += [f"{{ const int {body.index} = {index};", *body.lines, "}"]

    def add_loop(self, body: _Block, count: int) -> None:
        is_unrolled = count * body.cost <= _LARGEST_UNROLLED
        if not is_unrolled:
            body.pause_at_least_once()
        self.cost += count * body.cost
        self.pauses += count * body.pauses
        self.lines += [
            f"#pragma GCC unroll {count if is_unrolled else 1}",
            f"for (int {body.index} = 0; {body.index} < {count}; {body.index}++) {{",
            *body.lines,
            "}",
        ]


def _declare(variable: loopy.TemporaryVariable) -> str:
    shape = "".join(f"[{extent}]" for extent in variable.shape)
    dtype = variable.dtype.numpy_dtype
    if variable.initializer is not None:
        entries = ", ".join(map(_value if dtype.kind == "f" else _index, variable.initializer.ravel().tolist()))
        return f"static const {'real' if dtype.kind == 'f' else 'int'} {variable.name}{shape} = {{{entries}}};"
    if dtype.kind != "f" and dtype.itemsize > 1:
        raise Unsupported("it computes with integers")
    return f"{'lanes' if dtype.kind == 'f' else 'mask'} {variable.name}{shape};"


def _lanes(node: Any) -> str:
    return f"broadcast({_value(node)})"


def _value(node: Any) -> str:
    match node:
        case int() | float() | np.integer() | np.floating():
            return real(float(node))
        case primitives.Variable():
            return str(node.name)
        case primitives.Subscript():
            return _value(node.aggregate) + "".join(f"[{_index(index)}]" for index in node.index_tuple)
        case primitives.Sum():
            return "(" + " + ".join(map(_value, node.children)) + ")"
        case primitives.Product():
            return "(" + " * ".join(map(_value, node.children)) + ")"
        case primitives.Quotient():
            return f"({_value(node.numerator)} / {_value(node.denominator)})"
        case primitives.Comparison():
            return f"({_lanes(node.left)} {node.operator} {_lanes(node.right)})"
        case primitives.LogicalAnd():
            return "(" + " & ".join(map(_value, node.children)) + ")"
        case primitives.LogicalOr():
            return "(" + " | ".join(map(_value, node.children)) + ")"
        case primitives.LogicalNot():
            return f"(~{_value(node.child)})"
        case primitives.If():
            return f"({_value(node.condition)} ? {_lanes(node.then)} : {_lanes(node.else_)})"
        case primitives.Call():
            return _call(node.function.name, node.parameters)
    raise Unsupported(f"it uses {type(node).__name__}")


def real(number: float) -> str:
    return f"real({float(number)!r})" if math.isfinite(number) else f"real({np.sign(number)} * __builtin_inf())"


def is_cheap_exponent(exponent: float) -> bool:
    """Whether a power with it takes only a few products and at most one square root."""
    return (2 * exponent).is_integer() and abs(exponent) <= 8


def power(base: str, exponent: float) -> str:
    """For a cheap exponent."""
    if exponent.is_integer():
        return f"lane_power<{exponent:.0f}>({base})"
    return f"lane_power<{2 * exponent:.0f}>(lane_sqrt({base}))"


def _call(name: str, arguments: tuple[Any, ...]) -> str:
    if name == "pow" and isinstance(arguments[1], int | float | np.number) and is_cheap_exponent(float(arguments[1])):
        return power(_lanes(arguments[0]), float(arguments[1]))
    if name not in FUNCTIONS:
        raise Unsupported(f"it calls the function '{name}'")
    return f"lane_{name}({', '.join(map(_lanes, arguments))})"


def _index(node: Any) -> str:
    match node:
        case int() | np.integer():
            return str(int(node))
        case primitives.Variable() | primitives.Subscript():
            return _value(node)
        case primitives.Sum():
            return "(" + " + ".join(map(_index, node.children)) + ")"
        case primitives.Product():
            return " * ".join(map(_index, node.children))
    raise Unsupported(f"it indexes with {type(node).__name__}")
