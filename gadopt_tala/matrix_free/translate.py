"""Print a cell kernel from TSFC as C++ in which every value is a SIMD register."""

from __future__ import annotations

import math
from typing import Any

import loopy
import numpy as np
from pymbolic import primitives

_FUNCTIONS = {
    *("abs", "min", "max", "sqrt", "exp", "log", "pow", "erf"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
}


class Unsupported(ValueError):
    """The form holds something that cannot run in lanes."""


def translate(kernel: loopy.LoopKernel) -> str:
    """The body of the kernel. Its arguments are left for the caller to declare.

    TSFC lists instructions in the order they run and gives each loop a name of its own,
    so the loop nest can be read off without loopy's scheduler, which takes seconds.
    """
    lines = [_declare(variable) for variable in kernel.temporary_variables.values()]
    depth = {name: level for nest in kernel.loop_priority for level, name in enumerate(nest)}
    loops: list[str] = []
    for instruction in kernel.instructions:
        if isinstance(instruction, loopy.CInstruction | loopy.NoOpInstruction):
            continue  # profiling hooks
        if not isinstance(instruction, loopy.Assignment):
            raise Unsupported("it needs a dense solve in each cell")
        while not instruction.within_inames.issuperset(loops):
            loops.pop()
            lines.append("}")
        for name in sorted(instruction.within_inames.difference(loops), key=lambda name: (depth.get(name, 0), name)):
            loops.append(name)
            lines.append(f"for (int {name} = 0; {name} < {kernel.get_constant_iname_length(name)}; {name}++) {{")
        target = kernel.temporary_variables.get(instruction.assignee_name)
        is_mask = target is not None and target.dtype.numpy_dtype.kind != "f"
        value = _value(instruction.expression) if is_mask else _lanes(instruction.expression)
        lines.append(f"{_value(instruction.assignee)} = {value};")
    return "\n".join(lines + ["}"] * len(loops))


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
            return f"real({float(node)!r})" if math.isfinite(node) else f"real({np.sign(node)} * INFINITY)"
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


def _call(name: str, arguments: tuple[Any, ...]) -> str:
    if name == "pow" and isinstance(arguments[1], int | float | np.number):
        base, halves = _lanes(arguments[0]), 2 * float(arguments[1])
        if halves.is_integer() and abs(halves) <= 16:
            whole = halves % 2 == 0
            return f"lane_power<{halves / 2:.0f}>({base})" if whole else f"lane_power<{halves:.0f}>(lane_sqrt({base}))"
    if name not in _FUNCTIONS:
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
