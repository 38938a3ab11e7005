"""Continents that are stiff and light."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from ...earth.seafloor.continents import continent_files, is_continental, read_continents
from ...errors import InputError
from ...foundations.parallel import on_first_rank
from ...foundations.settings import fixed_values
from ...physics.creep import CreepLaw
from ...physics.model import Model, require_scales
from ...physics.state import State, evaluate, within_0_and_1
from ..plates import Plates
from .following import Following
from .settings import ContinentSettings


class Continents(Following):
    _names, _task = ("continent",), "continents"

    def __init__(self, settings: ContinentSettings, model: Model, state: State, plates: Plates) -> None:
        super().__init__(model, state, plates, settings.depth_km)
        self._settings, topologies, comm = settings, plates.model._motions.topologies, self.layering.comm
        self._files = on_first_rank(comm, lambda: continent_files(settings.polygons, topologies))
        if not self._files:
            raise InputError(f"plate model '{topologies.name}' has no continental polygons. Set continents.polygons.")
        self._polygons = read_continents(list(self._files), topologies.rotations, plates.age_ma, comm.rank == 0)

    def changed(self, model: Model) -> Model:
        """Return the model whose viscosity and buoyancy have the continents."""
        settings, scales, share = self._settings, require_scales(model, "continents"), within_0_and_1(self.functions[0])
        number = settings.density_deficit_percent / 100 / (scales.expansivity_per_k * scales.temperature_k)

        def viscosity(state: State) -> Expr:
            stiffer = evaluate(model.viscosity, state) * ufl.exp(ufl.ln(settings.viscosity_factor) * share)
            if isinstance(model.viscosity, CreepLaw):
                return ufl.min_value(stiffer, model.viscosity.bounds_pa_s[1] / scales.viscosity_pa_s)
            return stiffer

        def buoyancy(given: Model, state: State) -> Expr:
            weight = given.Ra / given.Pe * given.at("gravity", state) * given.at("density", state)
            return model.buoyancy(given, state) + weight * number * self.functions[0]

        return dataclasses.replace(model, viscosity=viscosity, buoyancy=buoyancy)

    def introduction(self) -> list[str]:
        return [f"Continents: {', '.join(Path(file).name for file in self._files)}."]

    def identity(self) -> dict[str, Any]:
        return {"the continents' polygons": sorted(self._files.values())} | fixed_values(self._settings)

    def own_fields(self) -> dict[str, fd.Function]:
        return {"continent": fd.Function(self.functions[0], name="continent")}

    def _map(self, age_ma: int) -> np.ndarray:
        return is_continental(self._polygons, self.surface.directions, age_ma)[None].astype(float)
