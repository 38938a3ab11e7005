"""Rock of another kind, which the flow carries."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import ufl
from ufl.core.expr import Expr

from ..errors import InputError
from ..foundations.settings import require_name
from .scales import Scales
from .state import State


@dataclass(frozen=True)
class Composition:
    """A field C that moves with the rock, and that laws and forms read as `state.composition[name]`.

    Its numbers are nondimensional, hold at C = 1, and may be `Constant`s.
    """

    name: str
    initial: Callable[[State], Expr] | Expr | float
    """A UFL condition such as `z < 0.2`, for C = 1 where it holds and 0 elsewhere. Or an expression, or a
    `Function` that may be on another of our meshes. Or a function of the `State` that returns one of them."""
    _: KW_ONLY
    buoyancy_number: float = 0.0
    """The relative excess density over α ΔT. At 1, it weighs as much as cooling by one unit of temperature."""
    viscosity_factor: float = 1.0
    """The viscosity is multiplied by this to the power C."""
    internal_heating: float = 0.0
    """C times this is added to the model's."""
    sharp: bool | None = None
    """Whether interfaces are kept a few nodes wide. None: if C starts from a condition, or with only two values."""

    def __post_init__(self) -> None:
        require_name(self.name, "a composition")
        numbers = (self.buoyancy_number, self.viscosity_factor, self.internal_heating)
        if not all(math.isfinite(number) for number in map(float, numbers)) or not float(self.viscosity_factor) > 0:
            raise InputError(f"the composition '{self.name}' needs finite numbers, and a positive viscosity_factor.")

    @classmethod
    def layer(
        cls,
        name: str,
        thickness_km: float,
        *,
        top_km: float | None = None,
        excess_density_percent: float = 0,
        viscosity_factor: float = 1,
        internal_heating_w_kg: float = 0,
        scales: Scales | None = None,
    ) -> Composition:
        """A flat layer on the core-mantle boundary, or with its top at the depth `top_km`. `scales` are the Earth's."""
        scales = scales or Scales()
        if not (0 < thickness_km < math.inf and 0 <= (top_km or 0) < math.inf):
            raise InputError(f"the layer '{name}' needs a positive thickness_km, and a top_km of 0 or more.")
        thickness, top = thickness_km / scales.length_km, (top_km or 0) / scales.length_km

        def region(state: State) -> Expr:
            if top_km is None:
                return ufl.lt(state.height, thickness)
            above_its_bottom = ufl.lt(state.depth, top + thickness)
            return ufl.And(ufl.gt(state.depth, top), above_its_bottom) if top else above_its_bottom

        return cls(
            name,
            region,
            buoyancy_number=excess_density_percent / 100 / (scales.expansivity_per_k * scales.temperature_k),
            viscosity_factor=viscosity_factor,
            internal_heating=internal_heating_w_kg / scales.heating_w_kg,
            sharp=True,
        )
