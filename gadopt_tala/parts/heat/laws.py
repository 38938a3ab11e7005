"""Refuse thermal laws whose values make no sense."""

from __future__ import annotations

import firedrake as fd
import numpy as np

from ...errors import InputError
from ...numerics.differentiation.arithmetic import extremes
from ...numerics.matrix_free.lifting import interpolate
from ...physics.model import Model
from ...physics.properties import THERMAL_LAWS, reads_state
from ...physics.state import State

_FARTHEST = 1e3
"""From the scale. A law that is farther off everywhere has been given in SI units, or converted twice."""


def require_physical_laws(model: Model, state: State) -> None:
    """Check the laws of the state at the nodes. Collective."""
    for name in (name for name in THERMAL_LAWS if reads_state(model, name)):
        nodal = interpolate(model.at(name, state), fd.Function(state.temperature.function_space()))
        lowest, highest = extremes(nodal.comm, np.nan_to_num(nodal.dat.data_ro, nan=np.inf, posinf=np.inf))
        if not np.isfinite([lowest, highest]).all() or lowest < -1e300:
            raise InputError(f"the model's {name} is NaN or infinite in the initial state.")
        if name in ("conductivity", "heat_capacity") and lowest <= 0:
            raise InputError(f"the model's {name} must be positive, but falls to {lowest:.3g} in the initial state.")
        if model.scales and name != "internal_heating" and (lowest > _FARTHEST or 0 < highest < 1 / _FARTHEST):
            raise InputError(
                f"the model's {name} lies between {lowest:.3g} and {highest:.3g} times its scale. A law returns a "
                "nondimensional value, unless it is written with laws.in_si."
            )
