"""Add given amounts to a field, without taking any node out of its bounds."""

from __future__ import annotations

import dataclasses
from typing import Any

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from ...foundations.tape import linear, value_of
from ..differentiation.arithmetic import at_most, dot, filled_share
from ..differentiation.differences import differenced
from ..differentiation.variables import read, variables_in, write
from ..matrix_free.operators import Vector
from ..matrix_free.transfer import from_vertices
from ..mesh.layering import Layering
from .limiter import Bounded

PASSES = 3


class Redistribution:
    """The content of a field q is ∫ `weight` q. Fields and amounts may be traced, and every method is collective.

    Nodes share an amount in proportion to their room, as in the "clip and assured sum" of Bradley et al.
    (2019, SISC 41, C161).
    """

    def __init__(self, layering: Layering, weight: Expr) -> None:
        self._comm, self._embedding = layering.comm, from_vertices(layering)
        self._vertex_weights, self._weights = (
            fd.Function(fd.FunctionSpace(layering.mesh, "CG", each)) for each in (1, 2)
        )
        """A node's content is its value times its entry in the second."""
        self._weigh = Vector(weight * fd.TestFunction(self._weights.function_space()) * layering.dx)
        self._variables = variables_in([weight])
        self.refresh()

    def refresh(self) -> None:
        """Follow a change of the `Constant`s in the weight."""
        self.reweigh(differenced(self._weigh, self._variables))

    def reweigh(self, weights: Any) -> None:
        write(self._weights, weights)
        write(self._vertex_weights, self.contents(1.0))

    def total(self, values: Any) -> Any:
        """The content of nodal values."""
        return dot(self._comm, read(self._weights), values)

    def contents(self, values: Any) -> Any:
        """The content of nodal values, shared out among the vertices around each node."""
        return linear(read(self._weights) * values, self._embedding.transposed, self._embedding)

    def at_nodes(self, at_vertices: Any) -> Any:
        """Interpolate from the vertices."""
        return linear(at_vertices, self._embedding, self._embedding.transposed)

    def add_locally(self, field: Bounded, amounts: Any) -> tuple[Bounded, Any]:
        """Add each vertex's amount to the nodes around it. Return the new field, and the sum that found room.

        What finds none moves outwards by about a cell, and is tried again.
        """
        values, placed, ones = field.values, 0.0, np.ones_like(value_of(amounts))
        for attempt in range(PASSES):
            if attempt:
                amounts = self.contents(self.at_nodes(amounts / read(self._vertex_weights)))
            for sign, room in ((1, field.upper - values), (-1, field.lower - values)):
                capacity = self.contents(room)
                shares = filled_share(sign * amounts, sign * capacity)
                values, fitting = values + room * self.at_nodes(shares), shares * capacity
                amounts, placed = amounts - fitting, placed + fitting
        return dataclasses.replace(field, values=values), dot(self._comm, placed * ones, ones)

    def add_globally(self, field: Bounded, amount: Any) -> tuple[Bounded, Any]:
        """Add one amount to all nodes together. Return the new field, and as much of the amount as found room."""
        room = (field.upper if value_of(amount) > 0 else field.lower) - field.values
        capacity = self.total(room)
        share = at_most(amount / capacity, 1) if value_of(amount) * value_of(capacity) > 0 else 0
        return dataclasses.replace(field, values=field.values + share * room), share * capacity
