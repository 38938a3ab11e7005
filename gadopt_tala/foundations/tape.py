"""Reverse-mode differentiation of arithmetic on a rank's arrays, within one time step.

pyadjoint's tape holds whole Firedrake operations, and knows neither our kernels nor arrays that are shared out.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from .parallel import total

Pull = Callable[[Any], Sequence[Any]]
"""An operation's adjoint: it maps the derivative by its result to those by its inputs. None stands for zero."""
_serials = itertools.count()


class _Node:
    """An operation on the tape. It holds no value, so that an array lives only as long as some `Pull` needs it."""

    def __init__(self, parents: Sequence[_Node | None], pull: Pull | None) -> None:
        self.parents, self.pull, self.serial = parents, pull, next(_serials)
        self.adjoint: Any = None

    def add(self, adjoint: Any) -> None:
        self.adjoint = adjoint if self.adjoint is None else self.adjoint + adjoint


class Traced:
    """A value whose operations are recorded on the tape: an array that the ranks share out, or a number that all have.

    Neither it nor its adjoint is ever changed in place. All ranks must make the same operations in the same order.
    Operations on plain arrays give plain arrays.
    """

    __array_ufunc__ = None

    def __init__(self, value: Any, comm: MPI.Comm, node: _Node | None = None) -> None:
        self.value, self.comm, self.node = value, comm, node or _Node((), None)

    @property
    def adjoint(self) -> Any:
        """The derivative by this value, once `backward` has run, if it is an input of the tape.

        None stands for zero.
        """
        return self.node.adjoint

    def __add__(self, other: Any) -> Any:
        return elementwise(self.value + value_of(other), (self, 1), (other, 1))

    def __sub__(self, other: Any) -> Any:
        return elementwise(self.value - value_of(other), (self, 1), (other, -1))

    def __rsub__(self, other: Any) -> Any:
        return elementwise(other - self.value, (self, -1))

    def __neg__(self) -> Any:
        return elementwise(-self.value, (self, -1))

    def __mul__(self, other: Any) -> Any:
        return elementwise(self.value * value_of(other), (self, value_of(other)), (other, self.value))

    def __truediv__(self, other: Any) -> Any:
        return _quotient(self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return _quotient(other, self)

    __radd__, __rmul__ = __add__, __mul__

    def __getitem__(self, index: Any) -> Any:
        """The index must not name an entry twice."""
        if isinstance(index, slice) and index == slice(None):
            return self
        shape = self.value.shape

        def scatter(adjoint: np.ndarray) -> np.ndarray:
            result = np.zeros(shape)
            result[index] = adjoint
            return result

        return linear(self, lambda value: value[index], scatter)

    def copy(self) -> Traced:
        """A traced value never changes, so it serves as its own copy."""
        return self

    def reshape(self, *shape: int) -> Any:
        before = self.value.shape
        return linear(self, lambda value: value.reshape(shape), lambda adjoint: adjoint.reshape(before))


def value_of(x: Any) -> Any:
    return x.value if isinstance(x, Traced) else x


def is_traced(*values: Any) -> bool:
    return any(isinstance(x, Traced) for x in values)


def operation(value: Any, inputs: Sequence[Any], pull: Pull) -> Any:
    """The result of an operation on `inputs`, which is traced if any of them is."""
    traced = [x for x in inputs if isinstance(x, Traced)]
    parents = [x.node if isinstance(x, Traced) else None for x in inputs]
    return Traced(value, traced[0].comm, _Node(parents, pull)) if traced else value


def linear(x: Any, apply: Callable[[Any], Any], transposed: Callable[[Any], Any]) -> Any:
    return operation(apply(value_of(x)), [x], lambda adjoint: [transposed(adjoint)])


def elementwise(value: Any, *terms: tuple[Any, Any]) -> Any:
    """Record an elementwise operation. Each term is an input, a number or of the result's shape, and its slope."""
    traced = [(x, slope) for x, slope in terms if isinstance(x, Traced)]
    links = [(slope, x.comm if np.ndim(x.value) < np.ndim(value) else None) for x, slope in traced]

    def pull(adjoint: Any) -> list[Any]:
        products = (adjoint if isinstance(slope, int) and slope == 1 else adjoint * slope for slope, _ in links)
        return [
            product if comm is None else float(total(comm, product.sum()))
            for product, (_, comm) in zip(products, links, strict=True)
        ]

    return operation(value, [x for x, _ in traced], pull)


def _quotient(dividend: Any, divisor: Any) -> Any:
    quotient, slope = value_of(dividend) / value_of(divisor), 1 / value_of(divisor)
    return elementwise(quotient, (dividend, slope), (divisor, -quotient * slope))


def backward(seeds: Iterable[tuple[Any, Any]]) -> None:
    """Run the reverse sweep from some results with their adjoints, adding to the adjoints of the inputs. Collective.

    The operations that it passes through are removed from the tape.
    """
    found: dict[int, _Node] = {}
    waiting = []
    for result, adjoint in seeds:
        if isinstance(result, Traced) and adjoint is not None:
            result.node.add(adjoint)
            waiting.append(result.node)
    while waiting:
        node = waiting.pop()
        if node.serial not in found:
            found[node.serial] = node
            waiting += filter(None, node.parents)
    for serial in sorted(found, reverse=True):
        node = found.pop(serial)
        if node.pull is None:
            continue
        if node.adjoint is not None:
            for parent, adjoint in zip(node.parents, node.pull(node.adjoint), strict=True):
                if parent is not None and adjoint is not None:
                    parent.add(adjoint)
        node.parents, node.pull, node.adjoint = (), None, None
