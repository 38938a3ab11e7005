"""The temperature, as a part of a simulation."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import firedrake as fd
import numpy as np
from mpi4py import MPI
from ufl.core.expr import Expr

from ..foundations.timing import timed
from ..mesh.layering import layering_of
from ..parts import fingerprints
from ..parts.part import Part, Tick
from ..parts.units import Units
from ..physics import forms
from ..physics.model import HeatFlux, Model
from ..physics.state import State
from ..transport.advection import Passenger
from .budget import HeatBudget
from .diffusion import Relaxation
from .resolution import ResolutionWatch
from .solver import EnergySolver


class Heat(Part):
    """`state.temperature`. `transport` is the setting of that name, and the other arguments are the solver's."""

    def __init__(
        self,
        model: Model,
        state: State,
        transport: str,
        earlier_velocity: fd.Function,
        obeys_density: bool,
        update_viscosity: Callable[[], None],
        passengers: Sequence[Passenger],
        relaxation: Relaxation | None,
    ) -> None:
        self._model, self._state, self._transport, self._update_viscosity = model, state, transport, update_viscosity
        self._earlier_velocity, self._obeys_density, self._passengers = earlier_velocity, obeys_density, passengers
        self._layering = layering_of(state.temperature.function_space().mesh())
        self._earlier = fd.Function(state.temperature.function_space(), name="earlier_temperature")
        self._resolution, self._relaxation = ResolutionWatch(), relaxation
        self.iterations = 0

    @functools.cached_property
    def solver(self) -> EnergySolver:
        """Made late, so that a Stokes solve alone does not compile it."""
        with timed("start-up"):
            is_conservative, is_limited = self._transport != "plain", self._transport != "unlimited"
            transport = self._earlier_velocity, is_conservative, self._obeys_density, self._passengers
            return EnergySolver(self._model, self._state, *transport, self._relaxation, is_limited)

    def largest_change(self) -> float:
        """At any node, in the last step."""
        change = abs(self._state.temperature.dat.data_ro - self._earlier.dat.data_ro).max(initial=0)
        return float(self._layering.comm.allreduce(change, MPI.MAX))

    def start(self) -> None:
        self.iterations = 0
        self.solver.start()

    def rewind(self) -> None:
        self.solver.change.assign(0)
        self.solver.forget_history()

    def measure_start(self) -> None:
        self.solver.measure_steady_flow()

    def predict(self, tick: Tick) -> None:
        self._earlier.dat.data_wo[:] = self._state.temperature.dat.data_ro

    def advance(self, tick: Tick) -> None:
        self.iterations = self.solver.advance(tick.size, tick.last_size, self._update_viscosity)

    def error(self) -> float:
        return self.solver.error

    earliest_scheme: ClassVar[dict[str, object]] = {"time.transport": "plain"}

    def scheme(self) -> dict[str, object]:
        return {"time.transport": self._transport}

    def saved_fields(self) -> list[fd.Function]:
        return [self._state.temperature, self._earlier, self.solver.change]

    def saved_numbers(self) -> dict[str, Any]:
        return {"budget": dataclasses.asdict(self.solver.budget), "extremes": self.solver.extremes}

    def restore(self, numbers: dict[str, Any], scheme: dict[str, object]) -> bool:
        self.solver.budget, self.solver.extremes = HeatBudget(**numbers["budget"]), tuple(numbers["extremes"])
        self.iterations = numbers["step"]["energy_iterations"]
        if scheme["time.transport"] != self._transport:
            self.solver.forget_history()
        return False

    def identity(self) -> dict[str, Any]:
        # The dissipation follows the momentum form, which has a fingerprint of its own.
        model, state = dataclasses.replace(self._model, momentum=forms.momentum), self._state
        return {
            "model.lowest_temperature": None if model.lowest_temperature is None else float(model.lowest_temperature),
            "model.surface_temperature": _described(model.surface_temperature),
            "model.cmb_temperature": _described(model.cmb_temperature),
            "model.energy": fingerprints.of_form(model, "energy", state, state.temperature, takes_rate=True),
        }

    def laws(self, state: State) -> dict[str, Expr]:
        names = ("conductivity", "heat_capacity", "internal_heating", "shear_heating")
        laws = {f"model.{name}": self._model.at(name, state.depth) for name in names}
        if self._model.latent_heat is not forms.latent_heat:
            laws["model.latent_heat"] = self._model.latent_heat(self._model, state)
        return laws

    def given_values(self) -> dict[str, list[float]]:
        walls = {"cmb": (self._model.cmb_temperature, 0), "surface": (self._model.surface_temperature, -1)}
        return {
            f"model.{name}_temperature": fingerprints.of_given(self._layering, value, end)
            for name, (wall, end) in walls.items()
            if isinstance(value := wall.upward if isinstance(wall, HeatFlux) else wall, Expr)
        }

    def integrands(self) -> dict[str, Expr]:
        return {"temperature": self._state.temperature}

    def report(self, integrals: dict[str, float], units: Units) -> dict[str, float]:
        layering, budget, values = self._layering, self.solver.budget, self._state.temperature.dat.data_ro
        comm = layering.comm
        temperatures = {
            "temperature_min": comm.allreduce(values.min(initial=np.inf), MPI.MIN),
            "temperature_mean": integrals["temperature"] / integrals["volume"],
            "temperature_max": comm.allreduce(values.max(initial=-np.inf), MPI.MAX),
        }
        base_area = comm.allreduce(layering.footprint.node_areas.sum())
        fluxes = {
            "surface_heat_flux": budget.surface_flow / (base_area * layering.area_factor(-1)),
            "cmb_heat_flux": budget.cmb_flow / (base_area * layering.area_factor(0)),
        }
        powers = {
            "surface_heat_flow": budget.surface_flow,
            "cmb_heat_flow": budget.cmb_flow,
            "energy_imbalance": budget.imbalance,
            "transport_correction": budget.correction,
            "transport_local_correction": budget.local_correction,
        }
        if self.solver.has_latent_heat:
            powers["latent_heat"] = budget.latent_heat
        if self._relaxation:
            powers["lithosphere_heat"] = budget.relaxation
        return {
            **units.columns("temperature", temperatures),
            **units.columns("flux", fluxes),
            **units.columns("power", powers),
            "raised_nodes": budget.raised_nodes,
            "energy_iterations": self.iterations,
        }

    def notes(self, row: dict[str, float]) -> dict[str, str]:
        notes, scales, cmb = {}, self._model.scales, self._model.cmb_temperature
        if row["raised_nodes"]:
            notes["raised"] = f"{row['raised_nodes']} node(s) undershot, and were raised to the lowest temperature"
        if scales and isinstance(cmb, float | int) and row["temperature_max_k"] > 1.1 * cmb * scales.temperature_k:
            notes["hot"] = (
                f"the mantle has reached {row['temperature_max_k']:.0f} K, well above the CMB's temperature. "
                "Unless the model's heating explains that, the mesh has too few layers for the flow"
            )
        walls = (self._model.surface_temperature, cmb)
        is_insulated = all(isinstance(wall, HeatFlux) and wall.upward == 0 for wall in walls)
        # The findings set the budget's errors against the heat flow, and would blame the mesh for an open wall.
        return notes if is_insulated or self.solver.has_lost_totals else notes | self._resolution.findings(row)


def _described(wall: float | Expr | HeatFlux) -> list[object]:
    number = wall.upward if isinstance(wall, HeatFlux) else wall
    return [isinstance(wall, HeatFlux), number if isinstance(number, float | int) else "varies"]
