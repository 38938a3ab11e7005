"""The lithosphere, as a part of a simulation."""

from __future__ import annotations

from typing import Any

import firedrake as fd
import numpy as np
from mpi4py import MPI
from scipy.special import erf

from ..diagnostics.reference import by_height
from ..energy.diffusion import Relaxation
from ..energy.walls import wall_values
from ..errors import InputError
from ..foundations.parallel import total
from ..foundations.settings import fixed_values
from ..foundations.timing import timed
from ..mesh.layering import layering_of
from ..parts.part import Part, Tick
from ..parts.units import Units
from ..physics.model import HeatFlux, Model, require_scales
from ..physics.scales import SECONDS_PER_YEAR
from ..physics.state import State
from ..plates.part import Plates
from ..plates.velocity import PlateVelocity
from .grids import GriddedAges
from .settings import LithosphereSettings
from .tracked import TrackedAges

_THICKNESS = 2.32
"""Times √(κt). There the half-space has 90% of the mantle's temperature."""
_THINNEST_MYR = 23.9
"""Younger seafloor is blended to the depth of this age, as by Bower et al. (2015)."""
_YOUNGEST_MYR = 0.01


def _ages_for(settings: LithosphereSettings, plates: PlateVelocity, comm: MPI.Comm) -> TrackedAges | GriddedAges:
    """Whatever can be refused is refused here. Collective."""
    if not settings.ages:
        raise InputError("the lithosphere's settings need `ages`: tracked, published or a folder of age grids.")
    if settings.ages == "tracked":
        return TrackedAges(settings, plates, comm)
    if settings.continents is not None:
        raise InputError("lithosphere.continents would have no effect, because the ages are not tracked.")
    return GriddedAges(settings.ages, plates, comm)


class Lithosphere(Part):
    """Keeps `relaxation` at the half-space for the seafloor's age at the plates' age."""

    def __init__(self, settings: LithosphereSettings, model: Model, state: State, plates: Plates) -> None:
        if isinstance(model.surface_temperature, HeatFlux):
            raise InputError("a lithosphere needs a surface with a given temperature.")
        space = state.temperature.function_space()
        self._settings, self._model, self._plates, self._layering = settings, model, plates, layering_of(space.mesh())
        self._scales = require_scales(model, "a lithosphere")
        self._source = _ages_for(settings, plates.model, self._layering.comm)
        self._temperature, self._lacks_lid = state.temperature, bool(settings.initial_lid)
        self._maps: dict[float, np.ndarray] = {}
        self.relaxation = Relaxation(fd.Function(space), fd.Function(space))

    def introduction(self) -> list[str]:
        return [self._source.description]

    def start(self) -> None:
        """Step 0 has no blend, so its heat flows are those of the initial temperature."""
        self._move_to(self._plates.age_ma)
        if self._lacks_lid:
            self._lay_lid()
        self.relaxation.rate.dat.data_wo[:] = 0

    def advance(self, tick: Tick) -> None:
        self._move_to(self._plates.age_after(tick))

    def saved_numbers(self) -> dict[str, Any]:
        return {"seafloor": self._source.saved(self._plates.age_ma)}

    def restore(self, numbers: dict[str, Any], scheme: dict[str, object]) -> bool:
        self._source.restore(numbers["seafloor"])
        self._move_to(numbers["step"]["plate_age_ma"])
        return False

    def identity(self) -> dict[str, Any]:
        return {"lithosphere.ages": self._source.identity} | fixed_values(self._settings)

    def report(self, integrals: dict[str, float], units: Units) -> dict[str, float]:
        areas = self._layering.footprint.node_areas
        ages, area = total(self._layering.comm, np.array([areas @ self._ages_myr, areas.sum()]))
        return {"lithosphere_age_mean_myr": float(ages / area)}

    def _lay_lid(self) -> None:
        """Set the blended rock to the half-space, and give the rock below what it lacks of that cooling."""
        mantle = by_height(self._model, "reference_temperature", self._layering)
        rate, target = (
            each.dat.data_ro.reshape(-1, len(mantle)) for each in (self.relaxation.rate, self.relaxation.target)
        )
        columns = self._temperature.dat.data.reshape(target.shape)
        lacking = np.minimum(target - np.minimum(columns, mantle), 0)
        columns[:] = np.where(rate > 0, target, columns + lacking)
        self._lacks_lid = False

    def _move_to(self, age_ma: float) -> None:
        layering, model = self._layering, self._model
        with timed("seafloor ages"):
            self._ages_myr = self._ages_at(age_ma)
            depths = layering.radii[-1] - layering.node_radii
            surface = np.reshape(
                wall_values(model.surface_temperature, self.relaxation.target.function_space(), -1), (-1, 1)
            )
            share = erf(depths / (2 * self._diffusion_length(_YOUNGEST_MYR)))
            mantle = by_height(model, "reference_temperature", layering)
            self.relaxation.target.dat.data_wo[:] = (surface + share * (mantle - surface)).ravel()
            weight = 1 - depths / (_THICKNESS * self._diffusion_length(_THINNEST_MYR))
            self.relaxation.rate.dat.data_wo[:] = self._scales.time_myr / self._settings.relaxation_myr * weight.ravel()

    def _diffusion_length(self, youngest_myr: float) -> np.ndarray:
        """√(κt), nondimensional and as [column, 1]."""
        seconds = 1e6 * SECONDS_PER_YEAR * np.maximum(self._ages_myr, youngest_myr)
        return np.asarray(np.sqrt(self._settings.diffusivity_m2_s * seconds)[:, None] / self._scales.length_m)

    def _ages_at(self, age_ma: float) -> np.ndarray:
        """Of each owned column, linear in time between the source's maps."""
        older, younger = self._source.around(age_ma)
        self._maps = {age: self._maps[age] if age in self._maps else self._map(age) for age in (older, younger)}
        share = (older - age_ma) / (older - younger) if older > younger else 0
        return np.asarray((1 - share) * self._maps[older] + share * self._maps[younger])

    def _map(self, age_ma: float) -> np.ndarray:
        normals = self._layering.normals(2)
        directions = np.pad(normals, [(0, 0), (0, 3 - normals.shape[1])])
        return np.asarray(np.fmin(self._source.map(directions, age_ma), self._settings.continent_age_myr))
