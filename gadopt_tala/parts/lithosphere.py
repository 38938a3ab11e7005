"""The lithosphere, as a part of a simulation."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np
from mpi4py import MPI
from scipy.special import erf

from ..earth.plates.velocity import PlateVelocity
from ..earth.seafloor.grids import GriddedAges
from ..earth.seafloor.settings import LithosphereSettings
from ..earth.seafloor.tracked import TrackedAges
from ..errors import InputError
from ..foundations.parallel import total
from ..foundations.settings import fixed_values
from ..foundations.timing import timed
from ..numerics.differentiation.arithmetic import at_most, replaced
from ..numerics.differentiation.differences import differenced
from ..numerics.differentiation.variables import read, variables_in, write
from ..numerics.mesh.lateral import area_shares
from ..numerics.mesh.layering import layering_of
from ..numerics.mesh.nodes import Wall
from ..physics.model import Model, require_scales
from ..physics.properties import HeatFlux
from ..physics.scales import SECONDS_PER_YEAR
from ..physics.state import State
from .heat.initial import remove_top_boundary_layer
from .heat.walls import wall_values
from .part import HeatSource, Part, Saved, Tick
from .plates import Plates
from .reference import by_height
from .units import Units

_THICKNESS = 2.32
"""The lithosphere's thickness over √(κt). At that depth the half-space has 90% of the mantle's temperature."""
_THINNEST_MYR = 23.9
"""Younger seafloor is blended to the depth of this age, as by Bower et al. (2015)."""
_YOUNGEST_MYR = 0.01


def _ages_for(settings: LithosphereSettings, plates: PlateVelocity, comm: MPI.Comm) -> TrackedAges | GriddedAges:
    """Return the source of the seafloor's ages, after checking its settings and files. Collective."""
    if not settings.ages:
        raise InputError("the lithosphere's settings need `ages`: tracked, published or a folder of age grids.")
    if settings.ages == "tracked":
        return TrackedAges(settings, plates, comm)
    if settings.continents is not None:
        raise InputError("lithosphere.continents would have no effect, because the ages are not tracked.")
    return GriddedAges(settings.ages, plates, comm)


def starting_with_lid(
    settings: LithosphereSettings, start: fd.Function, model: Model, boundary_layer_km: float
) -> LithosphereSettings:
    """Unless the settings forbid it, remove the top boundary layer of `start`, and return settings that lay the lid."""
    if settings.initial_lid is False:
        return settings
    remove_top_boundary_layer(start, model, boundary_layer_km)
    return dataclasses.replace(settings, initial_lid=True)


class Lithosphere(Part):
    """Relaxes the temperature towards the half-space for the seafloor's age at the plates' age."""

    def __init__(self, settings: LithosphereSettings, model: Model, state: State, plates: Plates) -> None:
        if isinstance(model.surface_temperature, HeatFlux):
            raise InputError(
                "a lithosphere needs a surface with a given temperature, and the model's surface_temperature is a "
                "HeatFlux."
            )
        space = state.temperature.function_space()
        self._settings, self._model, self._plates, self._layering = settings, model, plates, layering_of(space.mesh())
        self._scales = require_scales(model, "a lithosphere")
        self._source = _ages_for(settings, plates.model, self._layering.comm)
        self._temperature, self._lacks_lid = state.temperature, bool(settings.initial_lid)
        self._variables = variables_in([model.surface_temperature, model.at("reference_temperature", state.depth)])
        self.starts_with_lid, self.full_rate = self._lacks_lid, self._scales.time_myr / settings.relaxation_myr
        self._maps: dict[float, np.ndarray] = {}
        self._rate, self._target = fd.Function(space), fd.Function(space)

    def heat_sources(self) -> list[HeatSource]:
        return [HeatSource.relaxation("lithosphere_heat", self._rate, self._target)]

    def introduction(self) -> list[str]:
        return [self._source.description]

    def start(self) -> None:
        """Step 0 has no blend, so its heat flows are those of the initial temperature."""
        self._move_to(self._plates.age_ma)
        if self._lacks_lid:
            self._lay_lid()
        write(self._rate, 0)

    def synchronise(self) -> None:
        if self._lacks_lid:
            self.start()

    def advance(self, tick: Tick) -> None:
        self._move_to(self._plates.age_after(tick))

    def prepare_gradient(self, controls: Sequence[fd.Constant]) -> list[Any]:
        self._source.keeps_maps = True
        return self._variables

    def rewind(self) -> None:
        self._lacks_lid = bool(self._settings.initial_lid)

    def saved_points(self) -> dict[str, np.ndarray]:
        return self._source.saved(self._plates.age_ma)

    def restore(self, saved: Saved) -> bool:
        age_ma, self._lacks_lid = saved.numbers["step"]["plate_age_ma"], False
        self._source.restore(saved.points, age_ma)
        self._move_to(age_ma)
        return False

    def identity(self) -> dict[str, Any]:
        return {"lithosphere.ages": self._source.identity} | fixed_values(self._settings)

    def report(self, integrals: dict[str, float], units: Units) -> dict[str, float]:
        mean = total(self._layering.comm, area_shares(self._layering) @ self._ages_myr)
        return {"lithosphere_age_mean_myr": float(mean)}

    def maps(self) -> dict[str, np.ndarray]:
        return {"seafloor_age": self._ages_myr}

    def half_space(self) -> Any:
        """Return the temperature that the lithosphere is relaxed towards, at all nodes."""
        return read(self._target)

    def surface_temperature(self) -> Any:
        """Return at each node the surface temperature of its column."""

        def at_nodes() -> np.ndarray:
            values = wall_values(self._model.surface_temperature, self._layering, Wall.SURFACE)
            return np.repeat(values, self._layering.nodes.height)

        return differenced(at_nodes, self._variables)

    def cooling_lengths_km(self, directions: np.ndarray, age_ma: float) -> np.ndarray:
        """2√(κ age) at unit vectors, from the map that is nearest to the present plate age. Collective."""
        nearest = min(self._source.around(age_ma), key=lambda each: abs(each - age_ma))
        ages_myr = np.fmin(self._source.map(directions, nearest), self._settings.continent_age_myr)
        seconds = 1e6 * SECONDS_PER_YEAR * np.maximum(ages_myr, _YOUNGEST_MYR)
        return np.asarray(2e-3 * np.sqrt(self._settings.diffusivity_m2_s * seconds))

    def _lay_lid(self) -> None:
        """Set the lithosphere to the half-space's temperature, and add the rest of its cooling to the rock below."""
        mantle = differenced(lambda: np.tile(self._mantle(), len(self._ages_myr)), self._variables)
        temperature, target, is_blended = read(self._temperature), read(self._target), read(self._rate) > 0
        lacking = at_most(target - at_most(temperature, mantle), 0)
        write(self._temperature, replaced(temperature + lacking, is_blended, target[is_blended]))
        self._lacks_lid = False

    def _move_to(self, age_ma: float) -> None:
        with timed("seafloor ages"):
            self._ages_myr, depths = self._ages_at(age_ma), self._layering.nodes.depths
            share = erf(depths / (2 * self._diffusion_length(_YOUNGEST_MYR)))

            def half_space() -> np.ndarray:
                surface = wall_values(self._model.surface_temperature, self._layering, Wall.SURFACE)[:, None]
                return np.ravel(surface + share * (self._mantle() - surface))

            write(self._target, differenced(half_space, self._variables))
            weight = 1 - depths / (_THICKNESS * self._diffusion_length(_THINNEST_MYR))
            write(self._rate, self.full_rate * weight.ravel())

    def _mantle(self) -> np.ndarray:
        return by_height(self._model, "reference_temperature", self._layering)

    def _diffusion_length(self, youngest_myr: float) -> np.ndarray:
        """√(κt), nondimensional and as [column, 1]."""
        seconds = 1e6 * SECONDS_PER_YEAR * np.maximum(self._ages_myr, youngest_myr)
        return np.asarray(np.sqrt(self._settings.diffusivity_m2_s * seconds)[:, None] / self._scales.length_m)

    def _ages_at(self, age_ma: float) -> np.ndarray:
        """Return the seafloor's age over each owned column, interpolated in time between the source's maps."""
        older, younger = self._source.around(age_ma)
        needed = {age: self._maps[age] if age in self._maps else self._map(age) for age in (older, younger)}
        self._maps = self._maps | needed if self._source.keeps_maps else needed
        share = (older - age_ma) / (older - younger) if older > younger else 0
        return np.asarray((1 - share) * needed[older] + share * needed[younger])

    def _map(self, age_ma: float) -> np.ndarray:
        normals = self._layering.normals(2)
        directions = np.pad(normals, [(0, 0), (0, 3 - normals.shape[1])])
        return np.asarray(np.fmin(self._source.map(directions, age_ma), self._settings.continent_age_myr))
