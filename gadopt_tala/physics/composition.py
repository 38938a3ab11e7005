"""Chemically distinct rock, which the flow carries."""

from __future__ import annotations

import dataclasses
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
    """Chemically distinct rock: a field C that the flow carries.

    Laws and forms read it as `state.composition[name]`. Its numbers are nondimensional, hold where C = 1, and may be
    `Constant`s. `Composition.layer` makes one from physical values.

    Args:
        name: Its name in the state and in the output.
        initial: C at step 0. A UFL condition such as `z < 0.2` gives C = 1 where it holds, and 0 elsewhere. It may also
            be an expression, a `Function` on a mesh of any resolution, or a function of the `State` that returns one of
            these.
        buoyancy_number: The relative excess density over α ΔT. With 1, the rock weighs as much as mantle that is colder
            by one unit of temperature.
        viscosity_factor: The viscosity is multiplied by this to the power C.
        internal_heating: C times this is added to the model's internal heating.
        sharp: Whether interfaces are kept a few nodes wide. With None they are if C starts from a condition, or with
            only two values.
        scales: The `Scales` in which the numbers are given. A model that has other scales converts them. None stands
            for the model's own.
    """

    name: str
    initial: Callable[[State], Expr] | Expr | float
    _: KW_ONLY
    buoyancy_number: float = 0.0
    viscosity_factor: float = 1.0
    internal_heating: float = 0.0
    sharp: bool | None = None
    scales: Scales | None = None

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
        """Return a `Composition` that starts as a flat layer.

        Its values keep their physical units, whatever the scales of the model that it joins.

        Args:
            name: Its name in the state and in the output.
            thickness_km: The layer's thickness.
            top_km: The depth of its top. With None, it lies on the core-mantle boundary.
            excess_density_percent: How much denser it is than the ordinary mantle at the same depth.
            viscosity_factor: Its viscosity divided by that of the ordinary mantle.
            internal_heating_w_kg: Its radiogenic heating, in addition to that of the ordinary mantle.
            scales: The `Scales` to use in a model that has none. By default the Earth's.
        """
        scales = scales or Scales()
        if not (0 < thickness_km < math.inf and 0 <= (top_km or 0) < math.inf):
            raise InputError(f"the layer '{name}' needs a positive thickness_km, and a top_km of 0 or more.")
        return cls(
            name,
            _Layer(thickness_km / scales.length_km, None if top_km is None else top_km / scales.length_km),
            buoyancy_number=excess_density_percent / 100 / (scales.expansivity_per_k * scales.temperature_k),
            viscosity_factor=viscosity_factor,
            internal_heating=internal_heating_w_kg / scales.heating_w_kg,
            sharp=True,
            scales=scales,
        )


@dataclass(frozen=True)
class _Layer:
    """The region of a flat layer, with nondimensional sizes."""

    thickness: float
    top: float | None

    def __call__(self, state: State) -> Expr:
        if self.top is None:
            return ufl.lt(state.height, self.thickness)
        above_its_bottom = ufl.lt(state.depth, self.top + self.thickness)
        return ufl.And(ufl.gt(state.depth, self.top), above_its_bottom) if self.top else above_its_bottom


def composition_in(new: Scales, composition: Composition) -> Composition:
    """Return the same rock, with its numbers in the scales `new`."""
    old, region = composition.scales, composition.initial
    if old is None or old == new:
        return composition
    if isinstance(region, _Layer):
        length = old.length_m / new.length_m
        region = _Layer(length * region.thickness, None if region.top is None else length * region.top)
    buoyancy = (old.expansivity_per_k * old.temperature_k) / (new.expansivity_per_k * new.temperature_k)
    return dataclasses.replace(
        composition,
        initial=region,
        buoyancy_number=buoyancy * composition.buoyancy_number,
        internal_heating=old.heating_w_kg / new.heating_w_kg * composition.internal_heating,
        scales=new,
    )
