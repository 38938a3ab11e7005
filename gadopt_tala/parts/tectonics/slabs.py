"""Assimilated slabs, as a part of a simulation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np

from ...earth.plates.boundaries import Boundaries
from ...earth.plates.resolved import normalised
from ...foundations.settings import fixed_values
from ...foundations.timing import timed
from ...numerics.differentiation.arithmetic import at_least, at_most
from ...numerics.differentiation.variables import Variable, logged, read, write
from ...numerics.mesh.layering import layering_of
from ...physics.model import Model, require_scales
from ...physics.state import State
from ..lithosphere import Lithosphere
from ..part import HeatSource, Part, Saved, Tick
from ..plates import Plates
from ..units import Units
from .settings import SlabSettings
from .slab_shape import slab_tops
from .surface import Surface

_SEAWARD_KM = 150
"""The plate's age is read this far from the trench, which is clear of the upper plate's."""
_NOTED_SHARE = 0.05


class Slabs(Part):
    """Relaxes the temperature towards slabs under the trenches of the nearest whole age.

    It advances after the `lid`.
    """

    def __init__(self, settings: SlabSettings, model: Model, state: State, plates: Plates, lid: Lithosphere) -> None:
        space = state.temperature.function_space()
        self._settings, self._plates, self._lid, self._temperature = settings, plates, lid, state.temperature
        self._layering, self._boundaries = layering_of(space.mesh()), Boundaries(plates.model._motions)
        self._surface = Surface(self._layering, require_scales(model, "slabs"))
        self._rate, self._target, self._lacks_slabs = fd.Function(space), fd.Function(space), lid.starts_with_lid

    def heat_sources(self) -> list[HeatSource]:
        return [HeatSource.relaxation("slab_heat", self._rate, self._target)]

    def start(self) -> None:
        """If the run starts with the half-space lithosphere, put the slabs' tops into the initial temperature too."""
        cooling, weights = self._move_to(self._plates.age_ma)
        if self._lacks_slabs:
            temperature, coldest = read(self._temperature), self._lid.surface_temperature()
            cooled = temperature - weights * cooling * (self._lid.half_space() - coldest)
            write(self._temperature, at_least(cooled, at_most(temperature, coldest)))
        self._lacks_slabs = False
        write(self._rate, 0)

    def synchronise(self) -> None:
        if self._lacks_slabs:
            self.start()

    def advance(self, tick: Tick) -> None:
        self._move_to(self._plates.age_after(tick))

    def prepare_gradient(self, controls: Sequence[Variable]) -> list[Any]:
        return []

    def rewind(self) -> None:
        self._lacks_slabs = self._lid.starts_with_lid

    def restore(self, saved: Saved) -> bool:
        self._lacks_slabs = False
        return False

    def identity(self) -> dict[str, Any]:
        return fixed_values(self._settings)

    def report(self, integrals: dict[str, float], units: Units) -> dict[str, float]:
        trenches = self._boundaries.at(round(self._plates.age_ma)).trenches
        return {
            "trench_length_km": float(trenches.lengths_km.sum()),
            "trench_without_polarity_km": float(trenches.lengths_km @ ~trenches.has_polarity),
        }

    def notes(self, row: dict[str, float]) -> dict[str, str]:
        length, unnamed = row["trench_length_km"], row["trench_without_polarity_km"]
        if unnamed > _NOTED_SHARE * length:
            return {
                "polarity": f"{unnamed:.0f} km of trenches do not say which plate sinks, so their slabs are upright"
            }
        return {} if length else {"trenches": "the plate model has no trenches at this age, so there are no slabs"}

    def _move_to(self, age_ma: float) -> tuple[np.ndarray, np.ndarray]:
        with timed("slabs"):
            nodes, values = logged(lambda: self._tops(age_ma))
            cooling, weights = np.zeros((2, len(self._temperature.dat.data_ro)))
            cooling[nodes], weights[nodes] = values
            half_space = self._lid.half_space()
            write(self._target, half_space - cooling * (half_space - self._lid.surface_temperature()))
            write(self._rate, self._lid.full_rate * weights)
        return cooling, weights

    def _tops(self, age_ma: float) -> tuple[np.ndarray, np.ndarray]:
        """The nodes that are blended, and the cooling and the weight at each."""
        trenches, lifetimes = (
            self._boundaries.at(round(age_ma)).trenches,
            self._boundaries.trench_lifetimes_myr(round(age_ma)),
        )
        across = _SEAWARD_KM / self._surface.radius_km * trenches.normals
        sides = normalised(np.vstack([trenches.centres - across, trenches.centres + across]))
        seaward, landward = np.split(self._lid.cooling_lengths_km(sides, age_ma), 2)
        lengths_km = np.where(trenches.has_polarity, seaward, np.minimum(seaward, landward))  # a continent stays up
        tops = slab_tops(self._surface, trenches, lengths_km, lifetimes, self._settings, self._layering.comm)
        values = np.reshape(tops, (2, -1))
        return (nodes := np.flatnonzero(values[1])), values[:, nodes]
