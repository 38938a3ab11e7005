"""Weak zones along the plates' boundaries."""

from __future__ import annotations

import dataclasses
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from ...earth.plates.boundaries import KINDS, Boundaries
from ...errors import InputError
from ...foundations.settings import fixed_values
from ...physics.model import Model, require_scales
from ...physics.state import State, evaluate, within_0_and_1
from ..plates import Plates
from .following import Following
from .settings import WeakZoneSettings

_FULL = 0.8
"""The weight from which a zone has its own viscosity in full. Between the nodes, a weight falls short of 1."""


class WeakZones(Following):
    """The logarithm of the viscosity is blended towards each kind's, wherever that is lower.

    A trench's zone lies in the upper plate, so that the slab stays attached to the plate that it pulls. Where a zoom
    makes the cells wider than a zone, it is as wide as they are, and as many times stiffer.
    """

    _names, _task = KINDS, "weak zones"

    def __init__(self, settings: WeakZoneSettings, model: Model, state: State, plates: Plates) -> None:
        super().__init__(model, state, plates, settings.depth_km)
        self._settings, self._boundaries = settings, Boundaries(plates.model._motions)
        cell_km = 2 * self.surface.least_spacing_km
        self._width_km = settings.width_km or cell_km
        if settings.viscosity_pa_s is None:
            raise InputError("weak zones need their viscosity_pa_s: pass it to WeakZoneSettings.")
        if self._width_km < 0.9 * cell_km:
            raise InputError(
                f"weak_zones.width_km = {self._width_km:g} would fall between this mesh's nodes. It needs "
                f"{cell_km:.0f} or more. A zone's resistance is its viscosity over its width, so raise "
                "weak_zones.viscosity_pa_s by the same factor."
            )

    def changed(self, model: Model) -> Model:
        """Return the model whose viscosity has the zones."""
        settings = self._settings
        weak = settings.viscosity_pa_s / require_scales(model, "weak zones").viscosity_pa_s  # type: ignore[operator]
        factors = 1, settings.ridge_factor, settings.transform_factor

        def viscosity(state: State) -> Expr:
            strong = evaluate(model.viscosity, state)
            logarithm, lowering = ufl.ln(strong), ufl.as_ufl(0)
            if zoom := self.surface.zoom:
                cosine = ufl.dot(state.up, ufl.as_vector(zoom.towards(len(state.up)).tolist()))
                cell_km = 2 * self.surface.least_spacing_km * zoom.factor * zoom.widening(cosine)
                logarithm -= ufl.ln(ufl.max_value(1, cell_km / self._width_km))
            for function, factor in zip(self.functions, factors, strict=True):
                lowering = ufl.min_value(
                    lowering, within_0_and_1(function / _FULL) * (ufl.ln(factor * weak) - logarithm)
                )
            return strong * ufl.exp(lowering)

        return dataclasses.replace(model, viscosity=viscosity)

    def introduction(self) -> list[str]:
        where = " Where the cells are wider, so are the zones." * bool(self.surface.zoom)
        return [f"Weak zones: {self._width_km:.0f} km wide and {self._settings.depth_km:g} km deep.{where}"]

    def identity(self) -> dict[str, Any]:
        return fixed_values(self._settings)

    def own_fields(self) -> dict[str, fd.Function]:
        weights = np.max([function.dat.data_ro for function in self.functions], axis=0)
        field = fd.Function(self.functions[0].function_space(), name="weak_zone")
        field.dat.data_wo[:] = np.minimum(weights / _FULL, 1)
        return {"weak_zone": field}

    def _map(self, age_ma: int) -> np.ndarray:
        elements = self._boundaries.at(age_ma)
        halves = np.maximum(self._width_km / 2, self.surface.spacings_km(elements.centres) * bool(self.surface.zoom))
        pairs = self.surface.near(elements, 4 * halves)
        half = halves[pairs.elements]
        across = pairs.across - half * elements.has_polarity[pairs.elements]
        along = np.maximum(abs(pairs.along) - elements.lengths_km[pairs.elements] / 2, 0)
        weights = 0.5 ** (((across**2 + along**2) / half**2) ** 2)
        by_kind = weights[:, None] * (elements.kinds[pairs.elements, None] == np.arange(len(KINDS)))
        return self.surface.combined(np.maximum, pairs, by_kind).T
