"""Transport, as a part of a simulation."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import Any, ClassVar

import firedrake as fd

from ..foundations.timing import timed
from ..numerics.differentiation.variables import logged
from ..numerics.transport.advection import Advection
from ..numerics.transport.closure import Closure
from ..physics.model import Model
from ..physics.state import State
from .flow.part import Flow
from .part import Part, Tick


class Transport(Part):
    """Owns the paths of the flow, and carries the `cargo` of the other `parts` along them."""

    def __init__(self, model: Model, state: State, flow: Flow, parts: Sequence[Part], scheme: str) -> None:
        """`scheme` is the setting time.transport."""
        self._flow, self._velocity, self._parts, self._scheme = flow, state.velocity, parts, scheme
        self._density = model.at("density", state.depth)

    @functools.cached_property
    def _advection(self) -> Advection:
        """Made late, so that a Stokes solve alone does not compile it."""
        return Advection(self._flow.earlier_velocity, self._velocity, self._density)

    @functools.cached_property
    def _closure(self) -> Closure:
        return Closure(self._velocity, None if self._flow.obeys_density else self._density)

    def start(self) -> None:
        if self._scheme != "plain":
            with timed("start-up"):
                self._advection.ledger.prepare(2)  # the heat's two fields, to compile during the first Stokes solve

    def advance(self, tick: Tick) -> None:
        with timed("advection"):
            loads = [part.cargo(tick) for part in self._parts]
            cargo, counts = list(itertools.chain(*loads)), list(map(len, loads))
            is_closed = not any(each.is_conserved for each in cargo) or logged(self._closure.holds)
            arrivals = self._advection.carry(cargo, tick.size, is_closed)
            del loads, cargo
            for part, count in zip(self._parts, counts, strict=True):
                part.arrive([arrivals.pop(0) for _ in range(count)])

    def prepare_gradient(self, controls: Sequence[fd.Constant]) -> list[Any]:
        return [] if self._scheme == "plain" else [self._density]

    earliest_scheme: ClassVar[dict[str, object]] = {"time.transport": "plain"}

    def scheme(self) -> dict[str, object]:
        return {"time.transport": self._scheme}
