"""The scalar operations at one quadrature point, with each distinct one done once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .translate import real


class Value(NamedTuple):
    """A number times the result of an operation. The number is kept apart, so that it can cancel or join a sum."""

    scale: float
    node: int = 0
    """The operation's place in the graph. The first stands for 1."""


ZERO, ONE = Value(0.0), Value(1.0)
_SUM, _PRODUCT, _QUOTIENT = "{0} + {1}", "{0} * {1}", "{0} / {1}"
_CHOICE = "{0} ? broadcast({1}) : broadcast({2})"


@dataclass(frozen=True)
class _Operation:
    text: str
    """In C++, with a place for each operand."""
    operands: tuple[Value, ...] = ()


class Graph:
    """Operations in the order in which they were made, so that each comes after its operands."""

    def __init__(self) -> None:
        self._operations = [_Operation("1")]
        self._nodes: dict[_Operation, int] = {}
        self._tested: set[int] = set()
        """The nodes that depend on the test function."""

    def apply(self, text: str, *operands: Value) -> Value:
        operation = _Operation(text, operands)
        node = self._nodes.setdefault(operation, len(self._operations))
        if node == len(self._operations):
            self._operations.append(operation)
            if any(operand.node in self._tested for operand in operands):
                self._tested.add(node)
        return Value(1.0, node)

    def test_function(self, name: str) -> Value:
        """One of the test function's components, or of its derivatives."""
        value = self.apply(name)
        self._tested.add(value.node)
        return value

    def add(self, a: Value, b: Value) -> Value:
        if not a.scale or not b.scale:
            return a if a.scale else b
        if a.node == b.node:
            return _scaled(a.scale + b.scale, a.node)
        a, b = sorted((a, b), key=lambda each: -each.node)
        if not b.node:  # a difference such as depth − 0.25 stays exact
            return self.apply(_SUM, a, b)
        return Value(a.scale, self.apply(_SUM, Value(1.0, a.node), Value(b.scale / a.scale, b.node)).node)

    def multiply(self, a: Value, b: Value) -> Value:
        first, second = sorted((a.node, b.node))
        node = self.apply(_PRODUCT, Value(1.0, first), Value(1.0, second)).node if first else second
        return _scaled(a.scale * b.scale, node)

    def divide(self, a: Value, b: Value) -> Value:
        if not b.scale:
            return self.apply(_QUOTIENT, a, b)
        node = self.apply(_QUOTIENT, Value(1.0, a.node), Value(1.0, b.node)).node if b.node else a.node
        return _scaled(a.scale / b.scale, node)

    def choose(self, condition: Value, if_true: Value, if_false: Value) -> Value:
        return if_true if if_true == if_false else self.apply(_CHOICE, condition, if_true, if_false)

    def coefficients(self, linear: Value, factor: Value = ONE) -> dict[str, Value]:
        """What multiplies each `test_function` in `factor` times a value that is linear in them.

        They are found backwards from the result, which takes as few operations as the value itself.
        """
        found: dict[str, Value] = {}
        pending: dict[int, Value] = {}

        def hand_on(operand: Value, weight: Value) -> None:
            if operand.node in self._tested:
                share = self.multiply(Value(operand.scale), weight)
                pending[operand.node] = self.add(pending.get(operand.node, ZERO), share)

        def note(name: str, weight: Value) -> None:
            found[name] = self.add(found.get(name, ZERO), weight)

        hand_on(linear, factor)
        while pending:
            node = max(pending)
            weight, text, operands = pending.pop(node), self._operations[node].text, self._operations[node].operands
            if not operands:
                note(text, weight)
            elif text == _SUM:
                for operand in operands:
                    hand_on(operand, weight)
            elif text == _PRODUCT:
                tested, other = operands if operands[0].node in self._tested else operands[::-1]
                hand_on(tested, self.multiply(weight, other))
            elif text == _QUOTIENT:
                hand_on(operands[0], self.divide(weight, operands[1]))
            else:  # each branch by itself, since the one that is not taken may hold NaN
                assert text == _CHOICE, "a form is linear in its test function"
                if_true, if_false = (self.coefficients(branch, weight) for branch in operands[1:])
                for name in if_true | if_false:
                    note(name, self.choose(operands[0], if_true.get(name, ZERO), if_false.get(name, ZERO)))
        return {name: weight for name, weight in found.items() if weight.scale}

    def inputs(self, results: Iterable[Value]) -> set[str]:
        """The texts of the operations without operands that these results need."""
        return {self._operations[node].text for node in self._needed(results) if not self._operations[node].operands}

    def statements(self, results: Iterable[Value]) -> list[str]:
        """The C++ after which `text` gives these results."""
        operations = ((node, self._operations[node]) for node in self._needed(results))
        return [f"const auto t{node} = {each.text.format(*map(text, each.operands))};" for node, each in operations]

    def _needed(self, results: Iterable[Value]) -> Sequence[int]:
        """Each operation comes just before its first use, so that few values wait in registers."""
        done: dict[int, None] = {0: None}
        pending = [result.node for result in results][::-1]
        while pending:
            missing = [each.node for each in self._operations[pending[-1]].operands if each.node not in done]
            if missing:
                pending.append(missing[0])
            else:
                done[pending.pop()] = None
        return list(done)[1:]


def text(value: Value) -> str:
    if not value.node:
        return real(value.scale)
    if abs(value.scale) == 1:
        return f"t{value.node}" if value.scale > 0 else f"(-t{value.node})"
    return f"({real(value.scale)} * t{value.node})"


def _scaled(scale: float, node: int) -> Value:
    return Value(scale, node) if scale else ZERO
