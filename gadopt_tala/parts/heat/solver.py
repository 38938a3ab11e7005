"""One time step of the energy equation: variable-step BDF2 along characteristics."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import firedrake as fd
import numpy as np

from ...foundations.tape import value_of
from ...numerics.differentiation.arithmetic import at_least, extremes
from ...numerics.differentiation.differences import differenced
from ...numerics.differentiation.variables import Variable, logged, read, variables_in, write
from ...numerics.mesh.layering import layering_of
from ...numerics.transport.advection import Arrival, Cargo
from ...numerics.transport.limiter import Bounded
from ...numerics.transport.redistribution import Redistribution
from ...physics.model import Model
from ...physics.state import State
from ..part import HeatSource
from .adiabat import adiabat_of
from .budget import HeatBudget
from .content import heat_content_of
from .coupling import CoreCoupling
from .diffusion import Diffusion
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
class _Step:
    """What the phases of one step hand on. Advected values are counted from the adiabat."""

    bdf: Bdf2
    old: Any
    """θⁿ at the nodes."""
    latent_content: float
    advected: Any = None
    """θⁿ at the departure points."""
    bracket: Any = None
    drift: Any = 0.0
    """`HeatContent.drift`, at the extrapolated temperature like the shear heating."""
    restored_locally: Any = 0.0
    """As ∫ ρ T"""
    restored_globally: Any = 0.0
    """As heat"""


class EnergySolver:
    """Advances `state.temperature`, with `state.velocity` and `state.viscosity` taken at the new time.

    Along a characteristic, with ω the ratio of this step τ to the last, BDF2 reads

        DT/Dt = s (Tⁿ⁺¹ − [Tⁿ + c Δⁿ]) / τ,   s = (1 + 2ω)/(1 + ω),   c = ω²/(1 + 2ω),

    where Δⁿ is the change along the last step's characteristics, and the bracket is read at the
    departure point. Keeping Δⁿ spares tracing back a second step, and lets one limiter bound the
    whole bracket. The first step has ω = 0, which is the implicit Euler method.

    Unless the `scheme` is plain, that is done for T less the adiabat, and the heat that it loses is put back. With
    latent heat, the θ of `LatentHeat` is advected and kept in place of T.
    """

    def __init__(
        self,
        model: Model,
        state: State,
        sources: Sequence[HeatSource],
        scheme: str,
        of_parts: Collection[Variable] = (),
    ) -> None:
        """`of_parts` are the variables of the model's own parts."""
        self._model, self._temperature, space = model, state.temperature, state.temperature.function_space()
        self._is_conservative, self._is_limited = scheme != "plain", scheme != "unlimited"
        layering = layering_of(space.mesh())
        self._comm, self._dampings = layering.comm, [each.damping for each in sources if each.damping is not None]
        self._change = fd.Function(space, name="temperature_change")
        """Δⁿ, which with the last step's size is all the history that BDF2 needs."""
        self._gained = fd.Constant(0, name="heat_gained")
        """The last step's change in heat content."""
        self._range = fd.Constant(np.inf, name="lowest_advected"), fd.Constant(-np.inf, name="highest_advected")
        """Of all that has been advected so far. Advection does not leave it."""
        self.history = [self._change, self._gained, *self._range]
        self._adiabat = adiabat_of(model, layering) if self._is_conservative else None
        self.latent = latent_heat_of(model, state)
        self.diffusion = Diffusion(model, state, self._adiabat, self.latent, sources)
        self._content = heat_content_of(model, state, self._adiabat, of_parts)
        self._masses = Redistribution(layering, model.at("density", state.depth))
        self.budget, self.iterations, self._has_history = HeatBudget(), 0, True
        self.error = 0.0
        """How far the last step ended from its extrapolation along the paths, over the temperature's range."""

    @property
    def laws(self) -> list[Any]:
        """The forms and expressions that a step evaluates, but for the walls' values."""
        return [self.diffusion.form, self._adiabat and self._adiabat.laws, *(self.latent.laws if self.latent else ())]

    def refresh(self) -> None:
        """Follow a change of the `Constant`s in the reference state."""
        if self._adiabat:
            self._adiabat.refresh()
        self._content.refresh()
        self._masses.refresh()

    def forget_history(self) -> None:
        """Let the next step start anew, as the first does."""
        self._has_history = False
        for end, value in zip(self._range, (np.inf, -np.inf), strict=True):
            write(end, value)

    def resume(self, budget: HeatBudget, iterations: int) -> None:
        self.budget, self.iterations, self._has_history = budget, iterations, True

    def start(self) -> None:
        """Give the present temperature its boundary values."""
        self.iterations = 0
        write(self._temperature, self.diffusion.with_wall_values(read(self._temperature)))

    def measure_steady_flow(self) -> None:
        """Measure the heat flow before the first step, as if the temperature were steady."""
        self._potential()
        self.diffusion.take_as_steady(self._temperature)
        self.budget = HeatBudget(*self.diffusion.totals()[:2])

    def cargo(self, size: float, last_size: float) -> list[Cargo]:
        """Begin a step. Return Tⁿ and the bracket, for transport to read at the departure points."""
        bdf, old = Bdf2(size, size / last_size if last_size and self._has_history else 0), self._potential().copy()
        self._content.begin(old)
        self._step, self._has_history = _Step(bdf, old, logged(lambda: self._latent_content(old))), True
        data = old - self._base
        bracket = data + bdf.carry * read(self._change)
        reached = extremes(self._comm, data, (read(self._range[0]), read(self._range[1])))
        for end, value in zip(self._range, reached, strict=True):
            write(end, value)
        ranges = (reached, extremes(self._comm, bracket, reached)) if self._is_limited else (None, None)
        return [
            Cargo(each, within, self._is_conservative, is_projected=self._is_conservative)
            for each, within in zip((data, bracket), ranges, strict=True)
        ]

    def arrive(self, old: Arrival, history: Arrival) -> None:
        """Put back the heat that transport lost, and leave the temperature at its extrapolation to the new time."""
        step, advected, bracket = self._step, old.field, history.field
        if old.losses is not None:
            advected, step.restored_locally = self._masses.add_locally(self._held(advected), old.losses)
            bracket, _ = self._masses.add_locally(self._held(bracket), history.losses)
        step.advected, step.bracket = advected.values, bracket.values
        self._extrapolate(step)
        step.drift = self._content.drift()
        if old.losses is not None:
            self._put_back_the_rest(step, bracket)

    def advance(self, tolerance: float, coupling: CoreCoupling | None = None) -> None:
        """End the step: diffuse and heat, and hold the temperature to its bound."""
        step, latent = self._step, self.latent
        history = self._base + step.bracket
        start = latent.on_tangent(history) if latent else history
        if coupling and coupling.is_active:
            weights = step.bdf.rate, step.bdf.carry
            solved, self.iterations = coupling.solve(self.diffusion, self._temperature, *weights, start, tolerance)
        else:
            if coupling:  # a part may have moved a wall since the forecast
                self.start()
            solved, self.iterations = self.diffusion.solve(step.bdf.rate, start, tolerance)
        self.error = logged(lambda: self._error_of(solved, step.bdf))
        new = latent.potential_on_tangent(solved) if latent else solved
        write(self._change, new - self._base - step.advected)
        measured = logged(lambda: self._measure(step, new - history))
        write(self._temperature, solved)  # only now, since the form's laws read the forecast
        raised_nodes, taken = self._raise_to_lowest()
        new = self._potential()
        gained = self._content.gain(step.old, new)
        self.budget = logged(lambda: self._closed(measured, step, new, gained, raised_nodes, taken))
        write(self._gained, gained)
        self.diffusion.free_workspace()
        del self._step

    @property
    def _base(self) -> Any:
        """What the advected values are counted from."""
        return read(self._adiabat.function) if self._adiabat else 0

    def _potential(self) -> Any:
        """θ at the present temperature."""
        return self.latent.potential(read(self._temperature)) if self.latent else read(self._temperature)

    def _held(self, field: Bounded) -> Bounded:
        return field.held(self.diffusion.held_nodes)

    def _extrapolate(self, step: _Step) -> None:
        """To Tⁿ + ω Δⁿ along the characteristic. At a fixed point, shear heating is unstable above Courant number 1."""
        change = (step.bdf.ratio / step.bdf.carry if step.bdf.carry else 0) * (step.bracket - step.advected)
        forecast = self._base + step.advected + change
        temperature = self.diffusion.with_wall_values(self.latent.temperature(forecast) if self.latent else forecast)
        write(self._temperature, temperature)
        self._content.linearise(forecast if self.latent else temperature)

    def _put_back_the_rest(self, step: _Step, bracket: Bounded) -> None:
        """Give the bracket the heat that it had before it moved, from all over the mesh."""
        lost = step.bdf.carry * read(self._gained) - self._content.change(step.old, self._base + step.bracket)
        restored, step.restored_globally = self._content.add_globally(bracket, lost + step.drift / step.bdf.rate)
        # Tⁿ gets the same, or Δ would take the correction for heating, and extrapolate it.
        step.advected, step.bracket = step.advected - step.bracket + restored.values, restored.values

    def _raise_to_lowest(self) -> tuple[int, Any]:
        """Raise the nodes below the model's lowest temperature, with heat from those around them.

        Return how many they are, and the heat that had to be added to the whole mesh instead, which is negative.
        """
        given, content, solved = self._model.lowest_temperature, self._content, read(self._temperature)
        count = given is not None and self._comm.allreduce(int(np.count_nonzero(value_of(solved) < float(given))))
        if given is None or not count:
            return 0, 0.0
        lowest = differenced(lambda: np.full_like(value_of(solved), float(given)), variables_in([given]))
        raised, taken = at_least(0, lowest - solved), 0.0
        values = solved + raised
        field = Bounded(values, lowest, values)
        if self._is_conservative:
            field, placed = content.add_locally(self._held(field), -content.contents(raised))
            field, taken = content.add_globally(field, -content.total(raised) - placed)
        write(self._temperature, field.values)
        return count, taken

    # The step's diagnostics, which a replay passes over

    def _latent_content(self, potential: np.ndarray) -> float:
        return float(self._content.total(read(self._temperature) - potential)) if self.latent else 0.0

    def _error_of(self, solved: np.ndarray, bdf: Bdf2) -> float:
        """The rms distance from the forecast, over the heat capacity."""
        if not bdf.ratio:
            return 0.0
        damping = sum(np.maximum(read(each), 0) for each in self._dampings)
        distance = (read(self._temperature) - solved) / (1 + bdf.size * damping)
        square = self._content.total(distance**2) / self._content.total(np.ones_like(solved))
        lowest, highest = extremes(self._comm, solved)
        span = max(highest - lowest, 1e-6 * abs(highest))  # or rounding would count in a uniform field
        return float(np.sqrt(abs(square)) / span) if span else 0.0

    def _measure(self, step: _Step, warming: np.ndarray) -> HeatBudget:
        """Measure the flows and sources of the solve. The imbalance and the latent heat still lack what was stored."""
        Pe, (cmb_flow, surface_flow, residual) = float(self._model.Pe), self.diffusion.totals()
        heating = Pe * (step.bdf.rate * self._content.total(warming) + step.drift)
        sources = heating - residual  # all that the form holds but ρ c_p DT/Dt
        mean_heat_capacity = self._content.total(ones := np.ones_like(warming)) / self._masses.total(ones)
        return HeatBudget(
            cmb_flow,
            surface_flow,
            imbalance=-(cmb_flow - surface_flow + sources),
            local_correction=Pe * step.restored_locally * mean_heat_capacity / step.bdf.size,
            correction=Pe * step.restored_globally / step.bdf.size,
            latent_heat=heating - Pe * self.diffusion.uptake() if self.latent else 0.0,
            sources=self.diffusion.source_totals(),
        )

    def _closed(
        self, measured: HeatBudget, step: _Step, new: np.ndarray, gained: float, raised_nodes: int, taken: float
    ) -> HeatBudget:
        """Complete that budget with the heat that the step stored."""
        rate, carry = float(self._model.Pe) * step.bdf.rate, step.bdf.carry
        latent_gained = self._latent_content(new) - step.latent_content
        return dataclasses.replace(
            measured,
            imbalance=measured.imbalance + rate * (gained - carry * read(self._gained)),
            raised_nodes=raised_nodes,
            correction=measured.correction + rate * taken,
            latent_gained=latent_gained,
            latent_heat=measured.latent_heat + rate * (latent_gained - carry * self.budget.latent_gained),
        )
