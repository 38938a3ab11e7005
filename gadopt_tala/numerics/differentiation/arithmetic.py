"""Operations beyond + − × ÷ that take plain and traced arrays alike. On plain ones they cost what NumPy's do."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from ...foundations.parallel import total
from ...foundations.tape import Traced, elementwise, is_traced, linear, operation, value_of
from ..mesh.columns import Columns

TIE = 1e-12
"""Values that differ by less count as equal, so that rounding, and with it the ranks, decide no branch."""


def with_value(x: Any, value: Any) -> Any:
    """Return `value`, with the derivatives of x."""
    return Traced(value, x.comm, x.node) if isinstance(x, Traced) else value


def applied(function: Callable[[Any], Any], derivative: Callable[[Any], Any], x: Any) -> Any:
    """Apply a NumPy function to each entry."""
    return elementwise(function(x.value), (x, derivative(x.value))) if is_traced(x) else function(x)


def at_least(x: Any, bound: Any) -> Any:
    """The greater of the two. In a tie, the derivative is that of x."""
    return _chosen(np.maximum, x, bound, lambda: value_of(x) > value_of(bound) - TIE)


def at_most(x: Any, bound: Any) -> Any:
    """The lesser of the two. In a tie, the derivative is that of x."""
    return _chosen(np.minimum, x, bound, lambda: value_of(x) < value_of(bound) + TIE)


def clipped(x: Any, lower: Any, upper: Any) -> Any:
    return at_most(at_least(x, lower), upper)


def _chosen(choose: np.ufunc, x: Any, bound: Any, where_x: Callable[[], Any]) -> Any:
    value = choose(value_of(x), value_of(bound))
    if not is_traced(x, bound):
        return value
    holds = where_x()
    return elementwise(value, (x, holds), (bound, np.logical_not(holds)))


def filled_share(amounts: Any, capacities: Any) -> Any:
    """How much of each capacity its amount fills, from 0 to 1."""
    fitting = np.minimum(value_of(amounts), value_of(capacities))
    shares = np.divide(fitting, value_of(capacities), out=np.zeros_like(fitting), where=fitting > 0)
    if not is_traced(amounts, capacities):
        return shares
    slope = np.divide(1, value_of(capacities), out=np.zeros_like(shares), where=(shares > 0) & (shares < 1))
    return elementwise(shares, (amounts, slope), (capacities, -shares * slope))


def replaced(x: Any, index: Any, new: Any) -> Any:
    """Return a copy of x that has the array `new` at an index."""
    result = np.array(value_of(x))
    result[index] = value_of(new)

    def pull(adjoint: np.ndarray) -> list[np.ndarray]:
        elsewhere = adjoint.copy()
        elsewhere[index] = 0
        return [elsewhere, adjoint[index]]

    return operation(result, [x, new], pull)


def stacked(columns: Sequence[Any]) -> Any:
    """Join arrays along a new last axis."""
    value = np.stack([value_of(x) for x in columns], axis=-1)
    return operation(value, columns, lambda adjoint: list(np.moveaxis(adjoint, -1, 0)))


def unstacked(x: Any) -> list[Any]:
    return [x[..., column] for column in range(value_of(x).shape[-1])]


def dot(comm: MPI.Comm, a: Any, b: Any) -> Any:
    """The inner product of two vectors of which each rank has a part."""
    first, second = value_of(a), value_of(b)
    wanted = (second if is_traced(a) else None), (first if is_traced(b) else None)
    product = float(total(comm, first @ second))
    return operation(product, [a, b], lambda adjoint: [None if x is None else adjoint * x for x in wanted])


def extremes(comm: MPI.Comm, x: Any, so_far: tuple[Any, Any] = (np.inf, -np.inf)) -> tuple[Any, Any]:
    """The least and the greatest entry on any rank, widened to hold the range `so_far`."""
    values = value_of(x)
    lowest = comm.allreduce(values.min(initial=np.inf), MPI.MIN)
    highest = comm.allreduce(values.max(initial=-np.inf), MPI.MAX)

    def shared_by_ties(extreme: float) -> Any:
        def pull(adjoint: float) -> list[np.ndarray]:
            ties = abs(values - extreme) < TIE
            return [ties * (adjoint / total(comm, ties.sum()))]

        return operation(float(extreme), [x], pull)

    return at_most(shared_by_ties(lowest), so_far[0]), at_least(shared_by_ties(highest), so_far[1])


def with_ghosts(columns: Columns, owned: Any) -> Any:
    """Append to values at the owned nodes of these columns those at the ghosts. Collective."""
    if not columns.ghost_count and not columns.is_shared:
        return owned
    count, shape = columns.owned_count * columns.height, value_of(owned).shape[1:]
    by_column = (columns.ghost_count, columns.height, *shape)

    def fill(values: np.ndarray) -> np.ndarray:
        data = np.concatenate([values, np.zeros((columns.ghost_count * columns.height, *shape))])
        columns.fill_ghosts(data[:count], data[count:].reshape(by_column))
        return data

    def merge(adjoint: np.ndarray) -> np.ndarray:
        result = adjoint[:count].copy()
        columns.merge_ghosts(adjoint[count:].reshape(by_column), result)
        return result

    return linear(owned, fill, merge)
