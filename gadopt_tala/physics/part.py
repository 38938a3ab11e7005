"""A piece of physics that has a state of its own."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

from firedrake import Constant

from .state import State


class PartStep(Protocol):
    """The time step that a `Part` is to take. All of it is nondimensional."""

    @property
    def size(self) -> Constant:
        """The step's length."""

    @property
    def cmb_heat(self) -> Constant:
        """The heat that passes from the core to the mantle in this step, in units of ρ c_p ΔT L³.

        It is the heat that the mantle takes with the part's new values in place, so the coupling is implicit.
        """

    @property
    def state(self) -> State:
        """The mantle at the step's end. The temperature and the flow are forecasts, and the rest is final."""


class Part:
    """Subclass this, and list an instance in `Model.parts`. Laws, walls and forms read its `Constant`s and `Function`s.

    Its state is its attributes: `Constant`s, Lagrange `Function`s of degree 1 or 2, and plain numbers. Checkpoints
    hold them. Both methods are called on all ranks.
    """

    def advance(self, step: PartStep) -> Mapping[Any, Any] | None:
        """Take one time step, after advection and before diffusion. It may be tried more than once from one state.

        Return the new values, as {attribute: UFL expression}, which are assigned in their order. A `Constant` can also
        take a form. A part that does only that has a gradient. Any other may change its attributes as it likes.
        """
        return None

    def output(self, state: State) -> Mapping[str, Any]:
        """Return what the run is to record, by name.

        A number, a `Constant` or a form becomes a column of statistics.csv. A scalar `Function`, or an expression that
        varies in space, becomes a field of the snapshots and of all files.
        """
        return {}
