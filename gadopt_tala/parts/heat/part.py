"""The temperature, as a part of a simulation."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np
from mpi4py import MPI
from ufl.core.expr import Expr

from ...foundations.timing import timed
from ...numerics.differentiation.arithmetic import extremes
from ...numerics.differentiation.variables import Variable, logged, read, variables_in, write
from ...numerics.mesh.layering import layering_of
from ...numerics.mesh.nodes import Wall
from ...numerics.transport.advection import Arrival, Cargo
from ...physics import forms
from ...physics.model import Model
from ...physics.state import State
from .. import fingerprints
from ..part import HeatSource, Part, Saved, Tick
from ..states import require_given_walls
from ..units import Units
from .budget import HeatBudget
from .coupling import CoreCoupling
from .laws import require_physical_laws
from .resolution import ResolutionWatch
from .solver import EnergySolver
from .walls import thermal_walls


class Heat(Part):
    """`state.temperature`, with the other parts' heat `sources`. `scheme` is the setting time.transport."""

    def __init__(
        self, model: Model, state: State, sources: Sequence[HeatSource], scheme: str, coupling: CoreCoupling | None
    ) -> None:
        """A model that has parts of its own has a `coupling`."""
        self._coupling = coupling
        self._model, self._state, self._sources, self._scheme = model, state, sources, scheme
        self._layering = layering_of(state.temperature.function_space().mesh())
        self._earlier = fd.Function(state.temperature.function_space(), name="earlier_temperature")
        self._resolution, self._has_lost_totals = ResolutionWatch(), False

    @functools.cached_property
    def solver(self) -> EnergySolver:
        """Made late, so that a Stokes solve alone does not compile it."""
        with timed("start-up"):
            of_parts = self._coupling.variables if self._coupling else ()
            return EnergySolver(self._model, self._state, self._sources, self._scheme, of_parts)

    def largest_change(self) -> float:
        """At any node, in the last step."""
        change = abs(self._state.temperature.dat.data_ro - self._earlier.dat.data_ro).max(initial=0)
        return float(self._layering.comm.allreduce(change, MPI.MAX))

    def start(self) -> None:
        self.solver.start()
        logged(lambda: require_physical_laws(self._model, self._state))

    def measure_start(self) -> None:
        logged(self.solver.measure_steady_flow)

    def predict(self, tick: Tick) -> None:
        write(self._earlier, read(self._state.temperature))

    def cargo(self, tick: Tick) -> list[Cargo]:
        return self.solver.cargo(tick.size, tick.last_size)

    def arrive(self, arrivals: list[Arrival]) -> None:
        self._has_lost_totals |= not arrivals[0].is_closed
        self.solver.arrive(*arrivals)

    def advance(self, tick: Tick) -> None:
        with timed("diffusion"):
            self.solver.advance(1 if tick.tolerance is None else max(tick.tolerance, 1e-14), self._coupling)

    def error(self) -> float:
        return self.solver.error

    def prepare_gradient(self, controls: Sequence[fd.Constant]) -> list[Any]:
        walls = variables_in(value for value, _ in thermal_walls(self._model).values())
        require_given_walls(walls, self._state)
        return [*self.solver.laws, *walls, self._model.lowest_temperature]

    def rewind(self) -> None:
        for each in (self._earlier, *self.solver.history):
            write(each, 0)
        self.solver.forget_history()

    def refresh(self) -> None:
        self.solver.refresh()

    def saved_fields(self) -> list[Variable]:
        return [self._state.temperature, self._earlier, *self.solver.history]

    def saved_numbers(self) -> dict[str, Any]:
        return {"budget": dataclasses.asdict(self.solver.budget)}

    def restore(self, saved: Saved) -> bool:
        self.solver.resume(HeatBudget(**saved.numbers["budget"]), saved.numbers["step"]["energy_iterations"])
        self.solver.diffusion.wall_flows = {name: flows for name, flows in saved.maps.items() if "heat_flow" in name}
        if saved.scheme["time.transport"] != self._scheme:
            self.solver.forget_history()
        return False

    def identity(self) -> dict[str, Any]:
        # The dissipation follows the momentum form, which has a fingerprint of its own.
        model, state = dataclasses.replace(self._model, momentum=forms.momentum), self._state
        return {
            "model.lowest_temperature": None if model.lowest_temperature is None else float(model.lowest_temperature),
            **{
                f"model.{wall.label}_temperature": [is_flux, value if isinstance(value, float | int) else "varies"]
                for wall, (value, is_flux) in reversed(thermal_walls(model).items())
            },
            "model.energy": fingerprints.of_form(model, "energy", state, state.temperature, takes_rate=True),
        }

    def laws(self, state: State) -> dict[str, Expr]:
        names = ("conductivity", "heat_capacity", "internal_heating", "shear_heating")
        laws = {f"model.{name}": self._model.at(name, state) for name in names}
        if self._model.latent_heat is not forms.latent_heat:
            laws["model.latent_heat"] = self._model.latent_heat(self._model, state)
        return laws

    def given_values(self) -> dict[str, list[float]]:
        return {
            f"model.{wall.label}_temperature": fingerprints.of_given(self._layering, value, wall)
            for wall, (value, _) in thermal_walls(self._model).items()
            if isinstance(value, Expr)
        }

    def integrands(self) -> dict[str, Expr]:
        return {"temperature": self._state.temperature}

    def report(self, integrals: dict[str, float], units: Units) -> dict[str, float]:
        layering, budget = self._layering, self.solver.budget
        lowest, highest = extremes(layering.comm, read(self._state.temperature))
        mean = integrals["temperature"] / integrals["volume"]
        temperatures = {"temperature_min": lowest, "temperature_mean": mean, "temperature_max": highest}
        base_area = layering.comm.allreduce(layering.footprint.node_areas.sum())
        fluxes = {
            "surface_heat_flux": budget.surface_flow / (base_area * layering.area_factor(Wall.SURFACE)),
            "cmb_heat_flux": budget.cmb_flow / (base_area * layering.area_factor(Wall.CMB)),
        }
        powers = {
            "surface_heat_flow": budget.surface_flow,
            "cmb_heat_flow": budget.cmb_flow,
            "energy_imbalance": budget.imbalance,
            "transport_correction": budget.correction,
            "transport_local_correction": budget.local_correction,
        }
        if self.solver.latent:
            powers["latent_heat"] = budget.latent_heat
        powers |= {source.column: budget.sources.get(source.column, 0) for source in self._sources}
        return {
            **units.columns("temperature", temperatures),
            **units.columns("flux", fluxes),
            **units.columns("power", powers),
            "raised_nodes": budget.raised_nodes,
            "energy_iterations": self.solver.iterations,
        }

    def maps(self) -> dict[str, np.ndarray]:
        return self.solver.diffusion.wall_flows

    def notes(self, row: dict[str, float]) -> dict[str, str]:
        notes, scales, cmb = {}, self._model.scales, self._model.cmb_temperature
        if row["raised_nodes"]:
            notes["raised"] = (
                f"{row['raised_nodes']} node(s) undershot the model's lowest temperature, as happens beside a front "
                "that the mesh does not resolve, and were raised to it"
            )
        if scales and isinstance(cmb, float | int) and row["temperature_max_k"] > 1.1 * cmb * scales.temperature_k:
            notes["hot"] = (
                f"the mantle has reached {row['temperature_max_k']:.0f} K, well above the CMB's temperature. "
                "Unless the model's heating explains that, the mesh has too few layers for the flow"
            )
        is_insulated = all(is_flux and value == 0 for value, is_flux in thermal_walls(self._model).values())
        # The findings set the budget's errors against the heat flow, and would blame the mesh for an open wall.
        return notes if is_insulated or self._has_lost_totals else notes | self._resolution.findings(row)
