"""A density that is looked up at the nodes, as a part of a simulation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np
from mpi4py import MPI

from ..earth.minerals.lookup import TabulatedDensity
from ..foundations.timing import timed
from ..numerics.differentiation.differences import differenced, felt_by
from ..numerics.differentiation.variables import NoGradient, write
from ..numerics.mesh.layering import layering_of
from ..physics.model import Model
from ..physics.state import State
from .part import Part, Saved, Tick
from .units import Units


class ThermalDensity(Part):
    """Keeps `state.thermal_density` at the model's function of the temperature."""

    def __init__(self, model: Model, state: State) -> None:
        assert model.thermal_density is not None
        self._function, self._temperature = model.thermal_density, state.temperature
        self._layering = layering_of(state.temperature.function_space().mesh())
        self._density, self._controls = fd.Function(state.temperature.function_space()), list[fd.Constant]()
        self.synchronise()

    def state_fields(self) -> dict[str, Any]:
        return {"thermal_density": self._density}

    def synchronise(self) -> None:
        with timed("viscosity and forces"):
            write(self._density, differenced(self._looked_up, [self._temperature, *self._controls], nodewise=True))

    def start(self) -> None:
        self.synchronise()

    def advance(self, tick: Tick) -> None:
        self.synchronise()

    def restore(self, saved: Saved) -> bool:
        self.synchronise()
        return False

    def prepare_gradient(self, controls: Sequence[fd.Constant]) -> list[Any]:
        is_moved = self._layering.noise(0) > 0
        change = self._looked_up(1e-3 * is_moved) - self._looked_up()
        if self._layering.comm.allreduce(bool(abs(change[~is_moved]).max(initial=0) > 1e-12), MPI.LOR):
            raise NoGradient("a thermal_density that depends on the temperature at other nodes")
        felt = felt_by(
            self._looked_up, [each for each in controls if isinstance(each, fd.Constant)], self._layering.comm
        )
        self._controls = list(dict.fromkeys([*self._controls, *felt]))
        return felt

    def identity(self) -> dict[str, Any]:
        depths = self._layering.nodes.depths
        made_up = np.outer(np.linspace(0.1, 1, 10), np.ones_like(depths))
        return {"model.thermal_density": np.mean(self._function(depths, made_up), axis=1).tolist()}

    def report(self, integrals: dict[str, float], units: Units) -> dict[str, float]:
        if not isinstance(self._function, TabulatedDensity):
            return {}
        beyond = self._function.count_beyond(self._layering.nodes.columns(self._temperature))
        return {"nodes_beyond_table": self._layering.comm.allreduce(beyond)}

    def notes(self, row: dict[str, float]) -> dict[str, str]:
        if not row.get("nodes_beyond_table"):
            return {}
        return {
            "table": f"{row['nodes_beyond_table']} node(s) lie outside the temperatures for which the mineral table "
            "was read, between the adiabats through the two boundaries. Their density is extrapolated linearly"
        }

    def _looked_up(self, warming: np.ndarray | None = None) -> np.ndarray:
        nodes, values = self._layering.nodes, self._temperature.dat.data_ro
        return np.ravel(self._function(nodes.depths, nodes.columns(values if warming is None else values + warming)))
