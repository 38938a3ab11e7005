"""The loop around a simulation's steps, with its output, its checkpoints and its ways to stop."""

from __future__ import annotations

import contextlib
import math
import os
import signal
import threading
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from mpi4py import MPI

from . import __version__
from .diagnostics.resolution import ResolutionWatch
from .diagnostics.snapshot import Snapshot
from .errors import InputError
from .identity import identity_of
from .launcher import require_one_job
from .mesh.shapes import description_of
from .output import paraview, table
from .output.checkpoint import write_checkpoint
from .output.files import write_whole
from .output.folder import RunFolder
from .output.frames import write_frame
from .output.progress import Progress
from .output.settings import CheckpointSettings, OutputSettings
from .output.summary import draw_summary
from .parallel import on_first_rank
from .physics.model import HeatFlux
from .plates.resolved import PlateFault
from .plates.velocity import PlateVelocity
from .settings import Section, as_toml
from .simulation import Simulation, Step
from .timing import timed


class Run(contextlib.AbstractContextManager["Run"]):
    """Claims a folder at once, so that a refusal comes before any long work."""

    def __init__(
        self,
        output: str | os.PathLike[str],
        comm: MPI.Comm,
        overwrite: bool,
        files: OutputSettings,
        checkpoints: CheckpointSettings,
    ) -> None:
        try:
            require_one_job(MPI.COMM_WORLD.size)
        except InputError as error:  # a script may mean to run a model on each process
            warnings.warn(str(error), stacklevel=3)
        self._started = self._saved_at = time.perf_counter()
        self._comm, self._files, self._checkpoints = comm, files, checkpoints
        self.progress, self.folder = Progress(comm), RunFolder(output, comm, overwrite)
        self._signal: str | None = None
        self._warned: set[str] = set()
        self._resolution = ResolutionWatch()

    def __exit__(self, *error: object) -> None:
        self.folder.close()

    def complete(
        self, simulation: Simulation, sections: list[Section] | None = None, identity: dict[str, Any] | None = None
    ) -> None:
        """Run to the end. A case passes its own `sections` to record, and the `identity` that they give it."""
        stepping, say = simulation.stepping, self.progress.say
        ends = (stepping.steps, stepping.steady_tolerance, stepping.wall_limit_minutes)
        if math.isinf(simulation.time_left) and all(end is None for end in ends):
            raise InputError("a run without plates needs an end: set time.steps or time.end_myr in its TimeSettings.")
        scales, plates = simulation.model.scales, simulation.surface
        if scales and self._files.map_depth_km > scales.length_km * np.ptp(description_of(simulation.mesh)["radii"]):
            raise InputError(f"output.map_depth_km = {self._files.map_depth_km:g} is below the mesh.")
        hashes = plates.file_hashes if isinstance(plates, PlateVelocity) else {}
        notes = {"written_by": __version__, "ranks": self._comm.size, "plate_files_sha256": hashes}
        checkpoint = self.folder.begin((identity or {}) | identity_of(simulation), notes, say)
        recorded = sections or [stepping, simulation.solver, self._files, self._checkpoints]
        on_first_rank(self._comm, lambda: write_whole(self.folder.path / "settings.toml", as_toml(recorded)))
        with self._catching_signals():
            if checkpoint is not None:
                say(f"Resuming from {checkpoint.path}, at step {checkpoint.step}.")
                simulation._restore(checkpoint, say)
            elif simulation.step is not None:
                self._write(simulation, simulation.step, simulation.statistics(), is_last=True)
            try:
                reason = self._loop(simulation)
            except PlateFault:  # found between two steps, so the last one is worth keeping
                if simulation.step is not None and simulation.step.number > (checkpoint.step if checkpoint else 0):
                    self._save(simulation, simulation.snapshot())
                raise
        with timed("output"):
            draw_summary(self.folder.path, simulation.snapshot(), self._files.map_depth_km)
        self.progress.breakdown(time.perf_counter() - self._started)
        ending = f"Stopped by {reason}; the same command resumes" if reason else "Finished"
        say(f"{ending} at step {simulation.step and simulation.step.number}. See {self.folder.path / 'summary.png'}")

    def _loop(self, simulation: Simulation) -> str | None:
        """Take the steps. Return what stopped them early, if anything did."""
        limit, before = simulation.stepping.wall_limit_minutes, time.perf_counter()
        for step in simulation.steps():
            row, now = simulation.statistics(), time.perf_counter()
            is_late = limit is not None and now - self._started + 1.5 * (now - before) > 60 * limit
            # Each rank has its own clock and signals, and all must decide alike.
            reason = self._comm.allreduce(self._signal or ("the wall-time limit" if is_late else ""), MPI.MAX)
            is_finished = simulation.is_finished
            self._write(simulation, step, row, is_last=is_finished or bool(reason))
            steps_left = math.ceil(simulation.time_left / step.size - 1e-6) if _has_pace(simulation, step) else math.inf
            if simulation.stepping.steps is not None:
                steps_left = min(steps_left, simulation.stepping.steps - step.number)
            self.progress.step(row, time.perf_counter() - before, steps_left)
            self._warn(simulation, step, row)
            before = time.perf_counter()
            if reason and not is_finished:
                return str(reason)
        return None

    def _write(self, simulation: Simulation, step: Step, row: dict[str, float], is_last: bool) -> None:
        folder, every = self.folder, self._files.every_steps
        is_overdue = self._comm.bcast(time.perf_counter() - self._saved_at > 60 * self._checkpoints.every_minutes)
        saves = is_last or is_overdue or step.number % self._checkpoints.every_steps == 0
        draws = every > 0 and (is_last or step.number % every == 0)
        with timed("output"):
            on_first_rank(self._comm, lambda: table.append_row(folder.path, row))
            if saves or draws:
                snapshot = simulation.snapshot()
            if draws:
                paraview.write_fields(folder.path, snapshot)
                write_frame(folder.path, snapshot, self._files.map_depth_km)
            if saves:  # last, so that a checkpoint implies all of its step's other output
                self._save(simulation, snapshot)

    def _save(self, simulation: Simulation, snapshot: Snapshot) -> None:
        write_checkpoint(self.folder.checkpoint_path(snapshot.step), snapshot, *simulation._history())
        self.folder.prune_checkpoints(self._checkpoints.keep)
        self._saved_at = time.perf_counter()

    def _warn(self, simulation: Simulation, step: Step, row: dict[str, float]) -> None:
        """Mention the first time that something is patched up, or looks wrong."""
        notes = {
            prefix: f"the inner solver '{prefix}' stopped short of its tolerance {count} time(s)"
            for prefix, count in step.stokes.inner_shortfalls.items()
        }
        if row.get("plate_holes"):
            notes["holes"] = f"{row['plate_holes']} surface node(s) lay on no plate and were filled from around them"
        if row["raised_nodes"]:
            notes["raised"] = f"{row['raised_nodes']} node(s) undershot, and were raised to the lowest temperature"
        if _is_overheated(simulation, row):
            notes["hot"] = (
                f"the mantle has reached {row['temperature_max_k']:.0f} K, well above the CMB's temperature. "
                "Unless the model's heating explains that, the mesh has too few layers for the flow"
            )
        if not _is_insulated(simulation):  # or there is no heat flow to compare with
            notes |= self._resolution.findings(row)
        for key in sorted(notes.keys() - self._warned):
            self.progress.say(f"Note: {notes[key]}. statistics.csv has the figures for later steps.")
        self._warned |= notes.keys()

    @contextlib.contextmanager
    def _catching_signals(self) -> Iterator[None]:
        def note(number: int, frame: object) -> None:
            self._signal = signal.Signals(number).name

        is_main = threading.current_thread() is threading.main_thread()
        caught = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1) if is_main else ()
        before = {number: signal.signal(number, note) for number in caught}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)


def _is_overheated(simulation: Simulation, row: dict[str, float]) -> bool:
    scales, cmb = simulation.model.scales, simulation.model.cmb_temperature
    return bool(scales and isinstance(cmb, float | int) and row["temperature_max_k"] > 1.1 * cmb * scales.temperature_k)


def _is_insulated(simulation: Simulation) -> bool:
    walls = (simulation.model.surface_temperature, simulation.model.cmb_temperature)
    return all(isinstance(wall, HeatFlux) and wall.upward == 0 for wall in walls)


def _has_pace(simulation: Simulation, step: Step) -> bool:
    return step.size > 0 and math.isfinite(simulation.time_left)
