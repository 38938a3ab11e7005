"""A convection model in time."""

from __future__ import annotations

import os
from collections.abc import Iterator

import firedrake as fd
from firedrake.mesh import MeshGeometry
from ufl.core.expr import Expr

from .diagnostics.snapshot import Snapshot
from .energy import initial
from .energy.part import Heat
from .energy.settings import TimeSettings
from .energy.step_size import end_time, longest_step
from .errors import InputError
from .foundations.timing import timed
from .foundations.waiting import wait_politely
from .mesh.layering import layering_of
from .output.settings import CheckpointSettings, OutputSettings
from .physics.model import Model, require_scales
from .physics.state import State
from .plates.part import Plates
from .plates.velocity import PlateVelocity
from .run.loop import Run
from .run.stepper import Step, Stepper
from .stokes.boundaries import Boundary, FreeSlip, NoSlip, WallVelocity
from .stokes.part import Flow
from .stokes.prescribed import PrescribedFlow
from .stokes.settings import SolverSettings
from .stokes.solver import StokesReport, StokesSolver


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
        if flow is not None and (surface, cmb) != (NoSlip(), FreeSlip()):
            raise InputError("a prescribed flow leaves no room for a condition on the surface or the cmb.")
        self.mesh, self.model, self.surface, self.cmb = mesh, model, surface, cmb
        layering = layering_of(mesh)
        wait_politely(layering.comm)
        longest_step(stepping, model), end_time(stepping, model)  # refuses physical units for a model without them
        self.velocity = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 2), name="velocity")
        self.pressure = fd.Function(fd.FunctionSpace(mesh, "CG", 1), name="pressure")
        self.time = fd.Constant(0) if time is None else time.assign(0)
        self.temperature = initial.starting_from(initial_temperature, mesh, model)
        state = State(
            velocity=self.velocity,
            pressure=self.pressure,
            temperature=self.temperature,
            time=self.time,
            depth=layering.depth,
            up=layering.up,
            dx=layering.dx,
        )
        plates = None
        top: Boundary | WallVelocity
        if isinstance(surface, PlateVelocity):
            plates = Plates(surface, layering, require_scales(model, "a run with plates"))
            top = WallVelocity(plates.velocity)
        else:
            top = surface
        with timed("start-up"):
            settings = SolverSettings(preset=solver) if isinstance(solver, str) else solver
            stokes: StokesSolver | PrescribedFlow = (
                StokesSolver(model, state, cmb, top, settings)
                if flow is None
                else PrescribedFlow(model, state, flow, settings)
            )
        motion = Flow(model, state, stokes, walls={"surface": self.surface, "cmb": cmb})
        self.state = motion.state
        """The fields, to write forms and diagnostics with."""
        heat = Heat(
            model,
            self.state,
            stepping.transport,
            motion.earlier_velocity,
            motion.obeys_density,
            stokes.viscosity.update,
        )
        self._stepper = Stepper(model, stepping, motion, heat, plates, others=[])

    @property
    def solver(self) -> SolverSettings:
        return self._stepper.flow.solver.settings

    @property
    def stepping(self) -> TimeSettings:
        return self._stepper.stepping

    @stepping.setter
    def stepping(self, settings: TimeSettings) -> None:
        self._stepper.stepping = settings

    @property
    def step(self) -> Step | None:
        """The last step. None before the first Stokes solve, which is step 0."""
        return self._stepper.step

    @step.setter
    def step(self, step: Step | None) -> None:
        self._stepper.step = step

    @property
    def is_finished(self) -> bool:
        """Whether an end that `stepping` or the plates set has been reached."""
        return self._stepper.is_finished

    @property
    def time_left(self) -> float:
        """The nondimensional time to the end time or to the plates' end age, or infinity."""
        return self._stepper.time_left

    def solve_stokes(self) -> StokesReport:
        """Solve for velocity and pressure at the present temperature, starting from their present values."""
        return self._stepper.flow.solver.solve()

    def steps(self, until: int | None = None) -> Iterator[Step]:
        """Advance to step `until`, or to an end that `stepping` or the plates set. A new run yields step 0 first."""
        return self._stepper.steps(until)

    def run(
        self,
        output: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        files: OutputSettings = OutputSettings(),  # noqa: B008
        checkpoints: CheckpointSettings = CheckpointSettings(),  # noqa: B008
    ) -> None:
        """Run to the end, showing progress and writing into the folder `output`. A run that is there is resumed."""
        with Run(output, self.mesh.comm, overwrite, files, checkpoints) as run:
            run.complete(self._stepper)

    def statistics(self) -> dict[str, float]:
        """The last step's row of statistics.csv."""
        return self._stepper.statistics()

    def snapshot(self) -> Snapshot:
        """A copy of the present state, for diagnostics and pictures."""
        return self._stepper.snapshot()


def stepper_of(simulation: Simulation) -> Stepper:
    """Its parts, which are not public."""
    return simulation._stepper
