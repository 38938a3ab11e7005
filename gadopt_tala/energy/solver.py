"""One time step of the energy equation: variable-step BDF2 along characteristics."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import firedrake as fd
import numpy as np

from ..foundations.parallel import total
from ..foundations.timing import timed
from ..mesh.layering import layering_of
from ..physics.model import Model
from ..physics.state import State
from ..transport.advection import Advection, Passenger
from ..transport.closure import Closure
from ..transport.limiter import Bounded
from ..transport.redistribution import Redistribution
from .adiabat import adiabat
from .budget import HeatBudget, HeatContent
from .diffusion import Diffusion, Relaxation
from .latent import latent_heat_of


@dataclass(frozen=True)
class Bdf2:
    """The weights of a step of size τ that is ω times the last. `EnergySolver` has the formula."""

    size: float
    ratio: float

    @property
    def rate(self) -> float:
        """s/τ"""
        return (1 + 2 * self.ratio) / (1 + self.ratio) / self.size

    @property
    def carry(self) -> float:
        """c"""
        return self.ratio**2 / (1 + 2 * self.ratio)


@dataclass
class _Departure:
    """Values at the departure points, less the adiabat, and what was put back into them."""

    temperature: np.ndarray
    bracket: Bounded
    restored_locally: float
    """As ∫ ρ T"""
    restored_globally: float = 0.0
    """As heat"""
    drift: float = 0.0
    """`HeatContent.drift`, at the extrapolated temperature like the shear heating."""


class EnergySolver:
    """Advances `state.temperature`, with `state.velocity` and `state.viscosity` taken at the new time.

    Along a characteristic, with ω the ratio of this step τ to the last, BDF2 reads

        DT/Dt = s (Tⁿ⁺¹ − [Tⁿ + c Δⁿ]) / τ,   s = (1 + 2ω)/(1 + ω),   c = ω²/(1 + 2ω),

    where Δⁿ is the change along the last step's characteristics, and the bracket is read at the
    departure point. Keeping Δⁿ spares tracing back a second step, and lets one limiter bound the
    whole bracket. The first step has ω = 0, which is the implicit Euler method.

    If `is_conservative`, that is done for T less the adiabat, and the heat that it loses is put back.
    `obeys_density` says that div ρu = 0 need not be checked. With latent heat, the θ of `LatentHeat` is advected
    and kept in place of T.
    """

    def __init__(
        self,
        model: Model,
        state: State,
        earlier_velocity: fd.Function,
        is_conservative: bool,
        obeys_density: bool,
        passengers: Sequence[Passenger] = (),
        relaxation: Relaxation | None = None,
        is_limited: bool = True,
    ) -> None:
        self.is_limited = is_limited
        self._model, self._state, self._temperature, self._relaxation = model, state, state.temperature, relaxation
        space = self._temperature.function_space()
        self._layering = layering_of(space.mesh())
        self.change = fd.Function(space, name="temperature_change")
        """Δⁿ, which with the last step's size is all the history that BDF2 needs."""
        self.adiabat = adiabat(model, self._layering) if is_conservative else None
        self.latent, self.is_conservative = latent_heat_of(model, state), is_conservative
        self.diffusion, self._has_history = Diffusion(model, state, self.adiabat, self.latent, relaxation), True
        density, held_ends = model.at("density", state.depth), self.diffusion.held_ends
        keeps_totals = is_conservative or bool(passengers)
        self.advection = Advection(
            earlier_velocity, state.velocity, density if keeps_totals else None, held_ends, passengers
        )
        self.content = HeatContent(model, state, self.adiabat)
        self._closure = Closure(state.velocity, None if obeys_density else density) if keeps_totals else None
        if is_conservative:
            self._redistribution = Redistribution(self._layering, self.content.capacities)
        self.budget = HeatBudget()
        self.error = 0.0
        """How far the last step ended from its extrapolation along the paths, over the temperature's range."""
        self.extremes = (np.inf, -np.inf)
        """The range of all that has been advected so far, which advection does not leave."""
        self.log: dict[str, Any] | None = None
        """Set a dictionary to have a step note in it what its adjoint needs."""

    @property
    def has_latent_heat(self) -> bool:
        return self.latent is not None

    @property
    def has_lost_totals(self) -> bool:
        """Whether rock has crossed a wall, or the flow has had sources."""
        return self._closure is not None and self._closure.has_failed

    def start(self) -> None:
        """Give the initial temperature its boundary values."""
        self.diffusion.impose_boundary_values(self._temperature)

    def forget_history(self) -> None:
        """Let the next step start anew, as the first does."""
        self._has_history, self.extremes = False, (np.inf, -np.inf)

    def refresh(self) -> None:
        """Follow a change of the `Constant`s in the reference state."""
        if self.adiabat is not None:
            self.adiabat.assign(adiabat(self._model, self._layering))
        self.content.refresh()
        if self.is_conservative:
            self._redistribution.reweigh(self.content.capacities)
            self.advection.redistribution.reweigh(self.advection.masses())

    def measure_steady_flow(self) -> None:
        """Measure the heat flow before the first step, as if the temperature were steady."""
        self._potential()
        self.diffusion.take_as_steady(self._temperature)
        self.budget = HeatBudget(*self.diffusion.totals()[:2])

    def advance(self, step: float, last_step: float, update_viscosity: Callable[[], None]) -> int:
        """Take one step, and return the linear solver's iterations. `last_step` is 0 at first.

        `update_viscosity` is called while the temperature holds its extrapolation to the new time.
        """
        bdf = Bdf2(step, step / last_step if last_step and self._has_history else 0)
        self._has_history = True
        with timed("advection"):
            old = self._potential().copy()
            latent_content = self._latent_content(old)
            is_closed = self._closure is not None and self._closure.holds()
            departure = self._advect(bdf, old, is_closed)
            self._extrapolate(bdf, departure)
            departure.drift = self.content.drift()
            if is_closed and self.is_conservative:
                self._put_back_the_rest(bdf, departure, old)
        update_viscosity()
        with timed("diffusion"):
            iterations = self._diffuse(bdf, departure)
            if self.log is not None:
                self.log |= {"is_closed": is_closed, "losses": self.advection.losses, "drift": departure.drift}
                self.log["solved"] = self._temperature.dat.data_ro.copy()
                self.log["flow"] = np.append(self._state.velocity.dat.data_ro, self._state.pressure.dat.data_ro)
            self._close_budget(bdf, departure, old, latent_content)
            self.diffusion.rest()
        return iterations

    @property
    def _base(self) -> np.ndarray | float:
        """What the advected values are counted from."""
        return 0 if self.adiabat is None else self.adiabat.dat.data_ro

    def _potential(self) -> np.ndarray:
        """θ at the present temperature."""
        values: np.ndarray = self._temperature.dat.data_ro
        return self.latent.potential(values) if self.latent else values

    def _latent_content(self, potential: np.ndarray) -> float:
        return self.content.of(self._temperature.dat.data_ro - potential) if self.latent else 0.0

    def _advect(self, bdf: Bdf2, old: np.ndarray, is_closed: bool) -> _Departure:
        if self.latent:  # for its ghosts. The temperature is about to be replaced.
            self._temperature.dat.data_wo[:] = old
        data, bounds = self._temperature.dat.data_ro_with_halos, self.advection.bounds
        if self.adiabat is not None:
            data = data - self.adiabat.dat.data_ro_with_halos
        bracket = data + bdf.carry * self.change.dat.data_ro_with_halos
        self.extremes = bounds.extremes(data, self.extremes)
        ranges = (self.extremes, bounds.extremes(bracket, self.extremes)) if self.is_limited else (None, None)
        (advected, history), (restored, _) = self.advection.carry(
            (data, bracket), ranges, bdf.size, is_closed, self.is_conservative
        )
        return _Departure(advected.values, history, restored)

    def _extrapolate(self, bdf: Bdf2, departure: _Departure) -> None:
        """To Tⁿ + ω Δⁿ along the characteristic. At a fixed point, shear heating is unstable above Courant number 1."""
        carried_change = departure.bracket.values - departure.temperature
        change = (bdf.ratio / bdf.carry if bdf.carry else 0) * carried_change
        forecast = self._base + departure.temperature + change
        self._temperature.dat.data_wo[:] = self.latent.temperature(forecast) if self.latent else forecast
        if self.log is not None and self.latent:
            self.log["converted"] = self._temperature.dat.data_ro.copy()
        self.diffusion.impose_boundary_values(self._temperature)

    def _put_back_the_rest(self, bdf: Bdf2, departure: _Departure, old: np.ndarray) -> None:
        """Give the bracket the heat that it had before it moved, from all over the mesh."""
        content, bracket = self.content, departure.bracket
        lost = content.of(old - self._base - bracket.values) + bdf.carry * self.budget.gained
        # Tⁿ gets the same, or Δ would take the correction for heating, and extrapolate it.
        departure.temperature -= bracket.values
        departure.restored_globally = self._redistribution.add_globally(bracket, lost + departure.drift / bdf.rate)
        departure.temperature += bracket.values

    def _diffuse(self, bdf: Bdf2, departure: _Departure) -> int:
        history = self._base + departure.bracket.values
        solved, iterations = self.diffusion.solve(bdf.rate, self.latent.on_tangent(history) if self.latent else history)
        forecast = self._temperature.dat.data_ro
        if self._relaxation:  # which damps an error, so that it does not last
            forecast = solved + (forecast - solved) / (1 + bdf.size * np.maximum(self._relaxation.rate.dat.data_ro, 0))
        self.error = self._distance(solved, forecast) if bdf.ratio else 0.0
        self._temperature.dat.data_wo[:] = solved
        return iterations

    def _distance(self, solved: np.ndarray, forecast: np.ndarray) -> float:
        """The rms over the heat capacity."""
        (lowest, highest), capacities = self.advection.bounds.extremes(solved), self.content.capacities
        square, weight = total(self._layering.comm, np.array([capacities @ (solved - forecast) ** 2, capacities.sum()]))
        span = max(highest - lowest, 1e-6 * abs(highest))  # or rounding would count in a uniform field
        return float(np.sqrt(abs(square / weight)) / span) if span else 0.0

    def _close_budget(self, bdf: Bdf2, departure: _Departure, old: np.ndarray, latent_content: float) -> None:
        """Measure the flows and sources, hold the temperature to its bound, and see what heat is unaccounted for."""
        content, Pe, earlier = self.content, float(self._model.Pe), self.budget
        cmb_flow, surface_flow, residual = self.diffusion.totals()
        relaxed = self.diffusion.relaxed()
        uptake = self.diffusion.uptake() if self.latent else 0.0
        new = self.latent.potential_on_tangent(self._temperature.dat.data_ro) if self.latent else self._potential()
        heating = bdf.rate * content.of(new - (self._base + departure.bracket.values)) + departure.drift
        self.change.dat.data_wo[:] = new - self._base - departure.temperature
        raised_nodes, taken = self._raise_to_lowest()
        sources = Pe * heating - residual  # all that the form holds but ρ c_p DT/Dt
        new = self._potential()
        gained = content.of(new - old)
        gain_rate = Pe * bdf.rate * (gained - bdf.carry * self.budget.gained)
        self.budget = HeatBudget(
            cmb_flow,
            surface_flow,
            gained,
            imbalance=gain_rate - (cmb_flow - surface_flow + sources),
            raised_nodes=raised_nodes,
            local_correction=Pe * departure.restored_locally * content.mean_heat_capacity / bdf.size,
            correction=Pe * (departure.restored_globally / bdf.size + bdf.rate * taken),
            relaxation=Pe * relaxed,
        )
        if self.latent:
            stored = self._latent_content(new) - latent_content
            released = bdf.rate * (stored - bdf.carry * earlier.latent_gained) + heating - uptake
            self.budget = dataclasses.replace(self.budget, latent_gained=stored, latent_heat=Pe * released)

    def _raise_to_lowest(self) -> tuple[int, float]:
        """Raise the nodes below the model's lowest temperature, with heat from those around them.

        Return how many they are, and the heat that had to be added to the whole mesh instead, which is negative.
        """
        if self._model.lowest_temperature is None:
            return 0, 0.0
        values, lowest = self._temperature.dat.data, float(self._model.lowest_temperature)
        raised = np.maximum(lowest - values, 0)
        values += raised
        count = self._layering.comm.allreduce(int(np.count_nonzero(raised)))
        if not count or not self.is_conservative:
            return count, 0.0
        field = self.advection.hold_walls(Bounded(values, np.full_like(values, lowest), values.copy()))
        placed = self._redistribution.add_locally(field, -self._redistribution.contents(raised))
        return count, self._redistribution.add_globally(field, -self.content.of(raised) - placed)
