"""A convection model in time."""

from __future__ import annotations

import dataclasses
import functools
import math
import os
import time as clock
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import firedrake as fd
from firedrake.mesh import MeshGeometry
from firedrake.petsc import PETSc
from mpi4py import MPI
from ufl.core.expr import Expr

from .diagnostics.snapshot import Snapshot, SnapshotMaker
from .diagnostics.statistics import Statistics
from .energy import initial
from .energy.budget import HeatBudget
from .energy.settings import TimeSettings
from .energy.solver import EnergySolver
from .energy.step_size import CourantRule, end_time, longest_step, next_step
from .errors import InputError, SolverError
from .mesh.layering import layering_of
from .output.settings import CheckpointSettings, OutputSettings
from .physics import forms
from .physics.model import Model, require_scales
from .physics.state import State
from .plates.driver import PlateDriver
from .plates.velocity import PlateVelocity
from .stokes.boundaries import Boundary, FreeSlip, NoSlip, PrescribedVelocity
from .stokes.prescribed import PrescribedFlow
from .stokes.settings import SolverSettings
from .stokes.solver import StokesReport, StokesSolver
from .timing import timed
from .waiting import wait_politely

if TYPE_CHECKING:
    from .output.checkpoint import Checkpoint

_PLAIN_SCHEME = {"model.grad_div": 0.0, "time.transport": "plain"}
"""That of a checkpoint which names none."""


@dataclass(frozen=True)
class Step:
    """Where a simulation stands, and what it took to get there from the step before."""

    number: int
    time: float
    size: float
    """Nondimensional, like the time. Zero at step 0."""
    plate_age_ma: float | None
    stokes: StokesReport
    energy_iterations: int
    seconds: float


class Simulation:
    """Stokes flow and heat transport, solved in turn. Every method is collective.

    `temperature`, `velocity` and `pressure` are ordinary nondimensional Firedrake `Function`s.

    Args:
        mesh: From `spherical_shell`, `annulus`, `box` or `named_mesh`.
        surface, cmb: The conditions on the velocity. Only the surface can take plates.
        initial_temperature: A UFL expression, or a `Function` that may be on another of our meshes.
            By default it is `initial_temperature(mesh, model)`.
        solver: The name of a preset, or settings.
        flow: A velocity for the whole mesh, as UFL. No Stokes problem is then solved.
        time: A `Constant` that is kept at the time being solved for, to write such expressions with.
    """

    def __init__(
        self,
        mesh: MeshGeometry,
        model: Model,
        *,
        surface: Boundary | PlateVelocity = NoSlip(),  # noqa: B008 (it is immutable)
        cmb: Boundary = FreeSlip(),  # noqa: B008
        initial_temperature: Expr | None = None,
        solver: SolverSettings | str = "fast",
        stepping: TimeSettings = TimeSettings(),  # noqa: B008
        flow: Expr | None = None,
        time: fd.Constant | None = None,
    ) -> None:
        if not isinstance(surface, Boundary | PlateVelocity) or not isinstance(cmb, Boundary):
            raise InputError(
                "surface and cmb must be FreeSlip(), NoSlip() or PrescribedVelocity(...), or plates on top."
            )
        self.mesh, self.model, self.stepping = mesh, model, stepping
        self.surface, self.cmb = surface, cmb
        self._layering = layering = layering_of(mesh)
        wait_politely(layering.comm)
        longest_step(stepping, model), end_time(stepping, model)  # refuses physical units for a model without them
        self.velocity = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 2), name="velocity")
        self.pressure = fd.Function(fd.FunctionSpace(mesh, "CG", 1), name="pressure")
        self.time = fd.Constant(0) if time is None else time.assign(0)
        self.temperature = initial.starting_from(initial_temperature, mesh, model)
        self._fields = (self.temperature, self.velocity, self.pressure)
        self._earlier = [fd.Function(field.function_space(), name=f"earlier_{field.name()}") for field in self._fields]
        state = State(
            velocity=self.velocity,
            pressure=self.pressure,
            temperature=self.temperature,
            time=self.time,
            depth=layering.depth,
            up=layering.up,
            dx=layering.dx,
        )
        if flow is not None and (surface, cmb) != (NoSlip(), FreeSlip()):
            raise InputError("a prescribed flow leaves no room for a condition on the surface or the cmb.")
        self._driver: PlateDriver | None = None
        if isinstance(surface, PlateVelocity):
            self._driver = PlateDriver(
                surface, self.velocity.function_space(), require_scales(model, "a run with plates")
            )
            surface = PrescribedVelocity(self._driver.velocity)
        with timed("start-up"):
            settings = SolverSettings(preset=solver) if isinstance(solver, str) else solver
            self._stokes: StokesSolver | PrescribedFlow = (
                StokesSolver(model, state, cmb, surface, settings)
                if flow is None
                else PrescribedFlow(model, state, flow, settings)
            )
            self.state = dataclasses.replace(state, viscosity=self._stokes.viscosity.function)
            """The fields, to write forms and diagnostics with."""
        self.step: Step | None = None
        """The last step. None before the first Stokes solve, which is step 0."""

    @property
    def solver(self) -> SolverSettings:
        return self._stokes.settings

    def solve_stokes(self) -> StokesReport:
        """Solve for velocity and pressure at the present temperature, starting from their present values."""
        return self._stokes.solve()

    def steps(self, until: int | None = None) -> Iterator[Step]:
        """Advance to step `until`, or to an end that `stepping` or the plates set. A new run yields step 0 first."""
        while self.step is None or not (self.is_finished or (until is not None and self.step.number >= until)):
            number = 0 if self.step is None else self.step.number + 1
            size = 0.0 if self.step is None else self._next_size(self.step)
            self._look_ahead(number, size, until)
            try:
                self.step = self._start() if self.step is None else self._advance(self.step, size)
            except SolverError as error:
                raise SolverError(f"step {number}: {error}") from None
            PETSc.garbage_cleanup(self.mesh.comm)
            yield self.step

    def run(
        self,
        output: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        files: OutputSettings = OutputSettings(),  # noqa: B008
        checkpoints: CheckpointSettings = CheckpointSettings(),  # noqa: B008
    ) -> None:
        """Run to the end, showing progress and writing into the folder `output`. A run that is there is resumed."""
        from .run import Run

        with Run(output, self.mesh.comm, overwrite, files, checkpoints) as run:
            run.complete(self)

    @property
    def is_finished(self) -> bool:
        """Whether an end that `stepping` or the plates set has been reached."""
        step, stepping = self.step, self.stepping
        if step is None:
            return False
        if stepping.steady_tolerance is not None and step.number > 1:
            change = abs(self.temperature.dat.data_ro - self._earlier[0].dat.data_ro).max(initial=0)
            if self.mesh.comm.allreduce(change, MPI.MAX) * float(self.model.Pe) < stepping.steady_tolerance * step.size:
                return True
        return self.time_left <= 0 or (stepping.steps is not None and step.number >= stepping.steps)

    @property
    def time_left(self) -> float:
        """The nondimensional time to the end time or to the plates' end age, or infinity."""
        now = 0.0 if self.step is None else self.step.time
        left = min(end_time(self.stepping, self.model) - now, self._driver.time_left if self._driver else math.inf)
        return left if left > 1e-12 * now else 0.0

    def statistics(self) -> dict[str, float]:
        """The last step's row of statistics.csv."""
        step, scales = self._require_step(), self.model.scales
        suffix, unit = ("_myr", scales.time_myr) if scales else ("", 1)
        row = {"step": step.number, f"time{suffix}": unit * step.time, f"step_size{suffix}": unit * step.size}
        if self._driver:
            row |= {"plate_age_ma": self._driver.age_ma, "plate_holes": self._driver.holes}
        with timed("statistics"):
            row |= self._statistics(self._energy.budget)
        return row | {
            "raised_nodes": self._energy.budget.raised_nodes,
            "stokes_iterations": step.stokes.iterations,
            "stokes_linearisations": step.stokes.linearisations,
            "stokes_inner_shortfalls": sum(step.stokes.inner_shortfalls.values()),
            "energy_iterations": step.energy_iterations,
            "step_seconds": step.seconds,
        }

    def snapshot(self) -> Snapshot:
        """A copy of the present state, for diagnostics and pictures."""
        step = self._require_step()
        outlines = self._driver.plates.outlines(self._driver.age_ma) if self._driver else []
        return self._snapshot_maker(step.number, self.statistics(), outlines)

    def _start(self) -> Step:
        started = clock.perf_counter()
        self._energy.start()
        report = self.solve_stokes()
        self._energy.measure_steady_flow()
        age = self._driver.age_ma if self._driver else None
        return Step(0, 0.0, 0.0, age, report, 0, clock.perf_counter() - started)

    def _next_size(self, last: Step) -> float:
        return next_step(self.stepping, self.model, self._courant.rate(self.velocity), last.size, self.time_left)

    def _look_ahead(self, number: int, size: float, until: int | None) -> None:
        """Refuse a fault of the plates that the run would reach, even if its steps shrank to a quarter of `size`."""
        if self._driver:
            ends = [end for end in (until, self.stepping.steps) if end is not None]
            steps_left = 1 if self.stepping.steady_tolerance else min(ends, default=math.inf) - number + 1
            self._driver.require_span(
                min(self.time_left, size * max(1, steps_left / 4) if steps_left < math.inf else math.inf)
            )

    def _advance(self, last: Step, size: float) -> Step:
        started = clock.perf_counter()
        self.time.assign(last.time + size)
        ratio = size / last.size if last.size else 0
        for field, earlier in zip(self._fields, self._earlier, strict=True):
            change = ratio * (field.dat.data_ro - earlier.dat.data_ro)
            earlier.dat.data_wo[:] = field.dat.data_ro
            if field is not self.temperature:  # the energy equation and the Stokes solver's guess use this flow
                field.dat.data[:] += change
        iterations = self._energy.advance(size, last.size or None, self._stokes.viscosity.update)
        if self._driver:
            self._driver.advance(size)
        age = self._driver.age_ma if self._driver else None
        report = self._stokes.solve()
        return Step(last.number + 1, last.time + size, size, age, report, iterations, clock.perf_counter() - started)

    def _require_step(self) -> Step:
        return self.step or next(self.steps(until=0))

    def _history(self) -> tuple[list[fd.Function], dict[str, object]]:
        """What a checkpoint needs besides a snapshot."""
        numbers: dict[str, object] = {
            "step": dataclasses.asdict(self._require_step()),
            "budget": dataclasses.asdict(self._energy.budget),
            "extremes": self._energy.extremes,
            "scheme": self._scheme,
            "speed_factor": self._driver and self._driver.plates.speed_factor,
        }
        return [*self._earlier, self._energy.change], numbers

    @property
    def _scheme(self) -> dict[str, object]:
        """The choices of discretisation that a checkpoint's flow and history depend on."""
        return {"model.grad_div": float(self.model.grad_div), "time.transport": self.stepping.transport}

    def _restore(self, checkpoint: Checkpoint, say: Callable[[str], None]) -> None:
        for field in (*self._fields, *self._earlier, self._energy.change):
            checkpoint.read(field)
        numbers = checkpoint.history
        self.step = Step(**numbers["step"] | {"stokes": StokesReport(**numbers["step"]["stokes"])})
        self._energy.budget = HeatBudget(**numbers["budget"])
        self._energy.extremes = tuple(numbers["extremes"])
        self.time.assign(self.step.time)
        self._stokes.viscosity.update()
        flow_changes = False
        if self._driver and self.step.plate_age_ma is not None:
            self._driver.move_to(self.step.plate_age_ma)
            flow_changes = numbers["speed_factor"] != self._driver.plates.speed_factor
        saved, scheme = numbers.get("scheme", _PLAIN_SCHEME), self._scheme
        if numbers.get("scheme") != scheme and not self.is_finished:
            say(_scheme_note(saved, scheme))
            flow_changes |= saved["model.grad_div"] != scheme["model.grad_div"]
        if saved["time.transport"] != scheme["time.transport"]:
            self._energy.forget_history()
        if flow_changes:
            # The next step's size and extrapolation must see the new flow, and not the jump to it.
            before = [field.dat.data_ro.copy() for field in self._fields]
            self._stokes.solve()
            for earlier, field, old in zip(self._earlier, self._fields, before, strict=True):
                earlier.dat.data[:] += field.dat.data_ro - old

    @functools.cached_property
    def _energy(self) -> EnergySolver:
        with timed("start-up"):
            obeys_density = isinstance(self._stokes, StokesSolver) and self.model.mass is forms.mass
            is_conservative = self.stepping.transport == "conservative"
            return EnergySolver(self.model, self.state, self._earlier[1], is_conservative, obeys_density)

    @functools.cached_property
    def _courant(self) -> CourantRule:
        return CourantRule(self._layering)

    @functools.cached_property
    def _statistics(self) -> Statistics:
        return Statistics(self.model, self.state)

    @functools.cached_property
    def _snapshot_maker(self) -> SnapshotMaker:
        return SnapshotMaker(self.model, self.state)


def _scheme_note(saved: dict[str, object], scheme: dict[str, object]) -> str:
    before, now = (" and ".join(f"{key} = {value}" for key, value in each.items()) for each in (saved, scheme))
    if saved == scheme:
        return f"Note: this run goes on with the scheme that it had, {now}."
    return f"Note: this run goes on with the scheme {now}. So far it had {before}; set those to keep it."
