"""A core that cools."""

from __future__ import annotations

import dataclasses
from typing import Any

import firedrake as fd
import ufl
from ufl.core.expr import Expr

from ...errors import InputError
from ...numerics.mesh.layering import layering_of
from ...physics.model import Model, require_scales
from ...physics.part import Part, PartStep
from ...physics.scales import Scales
from ...physics.state import State, within_0_and_1
from .settings import CoreSettings


def with_cooling_core(
    model: Model,
    *,
    heat_capacity_j_k: float,
    inner_core_onset_k: float | None = None,
    freezing_range_k: float | None = None,
    latent_heat_j: float | None = None,
) -> Model:
    """Return a copy of the model with a core that cools as heat flows from it into the mantle.

    statistics.csv gets the column `cmb_temperature_k`. In an annulus, the core has the same heat capacity for each
    square metre of its boundary as in the shell. The numbers may be `Constant`s. An inner core needs all of the last
    three.

    Args:
        model: A `Model` with `scales`. Its `cmb_temperature` is the core's temperature at step 0.
        heat_capacity_j_k: The heat that the whole core gives up as its boundary cools by 1 K.
        inner_core_onset_k: The boundary's temperature at which an inner core starts to freeze.
        freezing_range_k: How much further the boundary would have to cool for the whole core to freeze.
        latent_heat_j: The latent heat and gravitational energy that freezing the whole core would release.
    """
    scales, start = require_scales(model, "a cooling core"), model.cmb_temperature
    numbers = {
        "heat_capacity_j_k": heat_capacity_j_k,
        "inner_core_onset_k": inner_core_onset_k,
        "freezing_range_k": freezing_range_k,
        "latent_heat_j": latent_heat_j,
    }
    CoreSettings(**{key: float(each) if isinstance(each, Expr) else each for key, each in numbers.items()})
    if not isinstance(start, float | int | fd.Constant) or any(isinstance(each, Core) for each in model.parts):
        raise InputError("a cooling core needs a model with no core yet, whose cmb_temperature is one number.")
    core = Core(start if isinstance(start, fd.Constant) else fd.Constant(start), scales, numbers)
    return dataclasses.replace(model, cmb_temperature=core.temperature, parts=[*model.parts, core])


class Core(Part):
    """A core whose heat is C T − L x^(3/2), where x = (T_onset − T)/range is the inner core's relative radius squared.

    x is held within 0 and 1. That is how an inner core grows if the adiabat and the melting curve are both parabolas in
    the radius.
    """

    def __init__(self, temperature: fd.Constant, scales: Scales, numbers: dict[str, Any]) -> None:
        self.temperature, self._scales = temperature, scales
        self.heat_capacity_j_k, self.latent_heat_j = numbers["heat_capacity_j_k"], numbers["latent_heat_j"]
        self.inner_core_onset_k, self.freezing_range_k = numbers["inner_core_onset_k"], numbers["freezing_range_k"]

    def advance(self, step: PartStep) -> dict[fd.Constant, Expr]:
        scales, as_a_sphere = self._scales, 1 if len(step.state.up) == 3 else 2 * _radius(step.state)
        unit_j = scales.density_kg_m3 * scales.heat_capacity_j_kg_k * scales.temperature_k * scales.length_m**3
        cooling_k = step.cmb_heat * (as_a_sphere * unit_j / self.heat_capacity_j_k)
        if self.inner_core_onset_k is None:
            return {self.temperature: self.temperature - cooling_k / scales.temperature_k}
        latent, x = self.latent_heat_j / (self.heat_capacity_j_k * self.freezing_range_k), self._undercooling
        lost = x + latent * within_0_and_1(x) ** 1.5 + cooling_k / self.freezing_range_k
        new_k = self.inner_core_onset_k - self.freezing_range_k * _undercooling_after(lost, latent)
        return {self.temperature: new_k / scales.temperature_k}

    def output(self, state: State) -> dict[str, Expr]:
        radius_km = self._scales.length_km * _radius(state)
        columns = {"cmb_temperature_k": self._scales.temperature_k * self.temperature}
        if self.inner_core_onset_k is not None:
            columns["inner_core_radius_km"] = radius_km * ufl.sqrt(within_0_and_1(self._undercooling))
        return columns

    @property
    def _undercooling(self) -> Expr:
        return (self.inner_core_onset_k - self._scales.temperature_k * self.temperature) / self.freezing_range_k


def _radius(state: State) -> float:
    layering = layering_of(state.temperature.function_space().mesh())
    if layering.base.is_flat:
        raise InputError("a cooling core needs a shell or an annulus. For a box, write a Part of your own.")
    return float(layering.radii[0])


def _undercooling_after(lost: Expr, latent: Expr | float) -> Expr:
    """Solve x + latent · x^(3/2) = lost, which is a cubic in 1/√x, so that no step loses any of the latent heat."""
    freezing = ufl.max_value(lost, 1e-300)
    z = 1.5 * latent * ufl.sqrt(3 * freezing)
    power = (z + ufl.sqrt(abs(z**2 - 1))) ** (1 / 3)
    root = ufl.conditional(ufl.le(z, 1), ufl.cos(ufl.acos(ufl.min_value(z, 1)) / 3), (power + 1 / power) / 2)
    when_solid = ufl.conditional(ufl.lt(lost, 1 + latent), 0.75 * freezing / root**2, lost - latent)
    return ufl.conditional(ufl.gt(lost, 0), when_solid, lost)
