"""A piece of physics that has a state of its own."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

from firedrake import Constant

from .state import State


class PartStep(Protocol):
    """The time step that `Part.advance` is to take. All of it is nondimensional."""

    @property
    def size(self) -> Constant:
        """The step's length, as a `Constant`."""

    @property
    def cmb_heat(self) -> Constant:
        """The heat that passes from the core to the mantle in this step, as a `Constant` in units of ρ c_p ΔT L³.

        It is the heat that the mantle takes with the part's new values in place, so the coupling is implicit.
        """

    @property
    def state(self) -> State:
        """The mantle's `State` at the step's end. Its temperature and flow are forecasts, and the rest is final."""


class Part:
    """The base class for physics that has a state of its own, such as a cooling core or a grain size.

    Write a subclass, and list an instance in the model's `parts`. The part's state is its attributes: `Constant`s,
    Lagrange `Function`s of degree 1 or 2, and plain numbers. Checkpoints hold them. Laws, boundary values and forms may
    read its `Constant`s and `Function`s. Both methods are called on all ranks.
    """

    def advance(self, step: PartStep) -> Mapping[Any, Any] | None:
        """Take one time step, and return the new values as {attribute: UFL expression}, or None.

        It is called after advection and before diffusion, and may be tried more than once from one state. The values
        are assigned in their order, and that of a `Constant` may also be an integral. A part that only returns its new
        values has a gradient. Any other may change its attributes as it likes.

        Args:
            step: The `PartStep`, with the step's `size`, the mantle's `state` and the `cmb_heat`.
        """
        return None

    def output(self, state: State) -> Mapping[str, Any]:
        """Return what the run is to record, as a dictionary by name, given the mantle's `state`.

        A number, a `Constant` or an integral becomes a column of statistics.csv. A scalar `Function`, or an expression
        that varies in space, becomes a field of the snapshots and of all files. The values are written as they are, in
        whatever unit the part gives them.
        """
        return {}
