"""A density that is looked up at the nodes, as a part of a simulation."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..foundations.timing import timed
from ..mesh.layering import layering_of
from ..parts.part import Part, Tick
from ..parts.units import Units
from ..physics.model import Model
from ..physics.state import State
from .lookup import TabulatedDensity


class ThermalDensity(Part):
    """Keeps `state.thermal_density` at the model's function of the temperature."""

    def __init__(self, model: Model, state: State) -> None:
        assert model.thermal_density is not None
        self._function, self._state = model.thermal_density, state
        self._layering = layering = layering_of(state.temperature.function_space().mesh())
        self._depths = layering.radii[-1] - layering.node_radii
        self.update()

    def update(self) -> None:
        with timed("viscosity and forces"):
            self._state.thermal_density.dat.data_wo[:] = self.at(self._temperatures)

    def at(self, temperatures: np.ndarray) -> np.ndarray:
        return np.ravel(self._function(self._depths, temperatures.reshape(-1, len(self._depths))))

    def start(self) -> None:
        self.update()

    def advance(self, tick: Tick) -> None:
        self.update()

    def restore(self, numbers: dict[str, Any], scheme: dict[str, object]) -> bool:
        self.update()
        return False

    def identity(self) -> dict[str, Any]:
        made_up = np.outer(np.linspace(0.1, 1, 10), np.ones_like(self._depths))
        return {"model.thermal_density": np.mean(self._function(self._depths, made_up), axis=1).tolist()}

    def report(self, integrals: dict[str, float], units: Units) -> dict[str, float]:
        if not isinstance(self._function, TabulatedDensity):
            return {}
        return {"nodes_beyond_table": self._layering.comm.allreduce(self._function.count_beyond(self._temperatures))}

    def notes(self, row: dict[str, float]) -> dict[str, str]:
        if not row.get("nodes_beyond_table"):
            return {}
        return {
            "table": f"{row['nodes_beyond_table']} node(s) lie outside the adiabats through the walls' temperatures, "
            "between which the mineral table is read. Their density is continued linearly"
        }

    @property
    def _temperatures(self) -> np.ndarray:
        return np.asarray(self._state.temperature.dat.data_ro.reshape(-1, len(self._depths)))
