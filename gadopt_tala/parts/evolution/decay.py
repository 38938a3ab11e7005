"""Radiogenic heat that decays."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import firedrake as fd
import ufl
from ufl.core.expr import Expr

from ...errors import InputError
from ...physics.model import Model, require_scales
from ...physics.part import Part, PartStep
from ...physics.state import State
from ..units import Units
from .settings import DecaySettings

_ISOTOPES = (
    ("uranium_ppb", 0.992886e-9, 4468, 9.4946e-5),
    ("uranium_ppb", 0.007114e-9, 704, 5.68402e-4),
    ("thorium_ppb", 1e-9, 14000, 2.6368e-5),
    ("potassium_ppm", 1.1926e-10, 1248, 2.8761e-5),
)
"""²³⁸U, ²³⁵U, ²³²Th and ⁴⁰K: the element, today's mass for each unit of its abundance, the half-life in Myr, and the
power in W/kg of the isotope (Ruedas 2017)."""


def with_decay(
    model: Model,
    *,
    start_age_ma: float,
    uranium_ppb: float = DecaySettings.uranium_ppb,
    thorium_ppb: float = DecaySettings.thorium_ppb,
    potassium_ppm: float = DecaySettings.potassium_ppm,
    enrichment: Mapping[str, float] | None = None,
) -> Model:
    """Return a copy of the model whose internal heating is that of decaying U, Th and K.

    Args:
        model: A `Model` with `scales`. Its own `internal_heating` is replaced.
        start_age_ma: How long before the present the run starts. The age then falls with the model's time.
        uranium_ppb, thorium_ppb, potassium_ppm: Today's abundances in the ordinary mantle, by mass. They may be
            `Constant`s.
        enrichment: A dictionary from names of the model's compositions to their abundances over the mantle's.
    """
    require_scales(model, "radioactive decay")
    abundances = {"uranium_ppb": uranium_ppb, "thorium_ppb": thorium_ppb, "potassium_ppm": potassium_ppm}
    numbers = {"start_age_ma": start_age_ma, **abundances}
    DecaySettings(**{key: float(each) if isinstance(each, Expr) else each for key, each in numbers.items()})
    for name, factor in (enrichment or {}).items():
        if name not in [each.name for each in model.compositions] or not 0 <= float(factor) < math.inf:
            raise InputError(
                "an enrichment needs the name of one of the model's compositions and a factor of 0 or more, not "
                f"{name}: {factor}."
            )
    if any(isinstance(each, Decay) for each in model.parts):
        raise InputError("this model has its decay already. Call with_decay only once.")
    decay = Decay(model, float(start_age_ma), abundances, enrichment or {})
    return dataclasses.replace(model, internal_heating=decay.heating, parts=[*model.parts, decay])


class Decay(Part):
    """Radioactive decay, as a part whose only state is the age before the present."""

    def __init__(
        self, model: Model, age_ma: float, abundances: Mapping[str, Any], enrichment: Mapping[str, Any]
    ) -> None:
        self.age_ma, self._model, self._scales = fd.Constant(age_ma), model, require_scales(model, "decay")
        self._enrichment = dict(enrichment)
        self._power_w_kg = sum(
            abundances[element] * mass * power * ufl.exp(math.log(2) / half_life * self.age_ma)
            for element, mass, half_life, power in _ISOTOPES
        )

    def heating(self, state: State) -> Expr:
        excess = sum((factor - 1) * state.composition[name] for name, factor in self._enrichment.items())
        return self._power_w_kg / self._scales.heating_w_kg * (1 + excess)

    def advance(self, step: PartStep) -> dict[fd.Constant, Expr]:
        return {self.age_ma: self.age_ma - self._scales.time_myr * step.size}

    def output(self, state: State) -> dict[str, Any]:
        ((column, unit),) = Units(self._scales, len(state.up)).columns("power", {"radiogenic_heat": 1}).items()
        total = unit * self._model.Pe * self._model.at("density", state) * self.heating(state) * state.dx
        return {"radiogenic_heating_w_kg": self._power_w_kg, column: total}
