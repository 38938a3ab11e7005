"""The loop around a simulation's steps, with its output, its checkpoints and its ways to stop."""

from __future__ import annotations

import contextlib
import math
import os
import time
import warnings
from typing import Any

import numpy as np
from mpi4py import MPI

from .. import __version__
from ..diagnostics.snapshot import Snapshot
from ..errors import InputError
from ..foundations.launcher import require_one_job
from ..foundations.parallel import on_first_rank
from ..foundations.settings import Section, as_toml
from ..foundations.timing import timed
from ..output import paraview, table
from ..output.files import write_whole
from ..output.folder import RunFolder
from ..output.frames import write_frame
from ..output.settings import CheckpointSettings, OutputSettings
from ..pictures.summary import draw_summary
from ..plates.resolved import PlateFault
from . import resume
from .progress import Progress
from .signals import Signals
from .stepper import Step, Stepper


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
        self._signals = Signals()
        self._warned: set[str] = set()

    def __exit__(self, *error: object) -> None:
        self.folder.close()

    def complete(
        self, stepper: Stepper, sections: list[Section] | None = None, identity: dict[str, Any] | None = None
    ) -> None:
        """Run to the end. A case passes its own `sections` to record, and the `identity` that they give it."""
        stepping, say = stepper.stepping, self.progress.say
        ends = (stepping.steps, stepping.steady_tolerance, stepping.wall_limit_minutes)
        if math.isinf(stepper.time_left) and all(end is None for end in ends):
            raise InputError("a run without plates needs an end: set time.steps or time.end_myr in its TimeSettings.")
        scales, plates = stepper.model.scales, stepper.plates
        if scales and self._files.map_depth_km > scales.length_km * np.ptp(stepper.layering.radii):
            raise InputError(f"output.map_depth_km = {self._files.map_depth_km:g} is below the mesh.")
        hashes = plates.model.file_hashes if plates else {}
        notes = {"written_by": __version__, "ranks": self._comm.size, "plate_files_sha256": hashes}
        checkpoint = self.folder.begin((identity or {}) | resume.identity_of(stepper), notes, say)
        for line in (line for part in stepper.parts for line in part.introduction()):
            say(line)
        recorded = sections or [stepping, stepper.flow.solver.settings, self._files, self._checkpoints]
        on_first_rank(self._comm, lambda: write_whole(self.folder.path / "settings.toml", as_toml(recorded)))
        with self._signals.caught():
            if checkpoint is not None:
                say(f"Resuming from {checkpoint.path}, at step {checkpoint.step}.")
                resume.restore(stepper, checkpoint, say)
            elif stepper.step is not None:
                self._write(stepper, stepper.step, stepper.statistics(), is_last=True)
            try:
                reason = self._loop(stepper)
            except PlateFault:  # found between two steps, so the last one is worth keeping
                if stepper.step is not None and stepper.step.number > (checkpoint.step if checkpoint else 0):
                    self._save(stepper, stepper.snapshot())
                raise
        with timed("output"):
            draw_summary(self.folder.path, stepper.snapshot(), self._files.map_depth_km)
        self.progress.breakdown(time.perf_counter() - self._started)
        ending = f"Stopped by {reason}; the same command resumes" if reason else "Finished"
        say(f"{ending} at step {stepper.step and stepper.step.number}. See {self.folder.path / 'summary.png'}")

    def _loop(self, stepper: Stepper) -> str | None:
        """Take the steps. Return what stopped them early, if anything did."""
        limit, before = stepper.stepping.wall_limit_minutes, time.perf_counter()
        for step in stepper.steps():
            row, now = stepper.statistics(), time.perf_counter()
            is_late = limit is not None and now - self._started + 1.5 * (now - before) > 60 * limit
            # Each rank has its own clock and signals, and all must decide alike.
            reason = self._comm.allreduce(self._signals.name or ("the wall-time limit" if is_late else ""), MPI.MAX)
            is_finished = stepper.is_finished
            self._write(stepper, step, row, is_last=is_finished or bool(reason))
            steps_left = math.ceil(stepper.time_left / step.size - 1e-6) if _has_pace(stepper, step) else math.inf
            if stepper.stepping.steps is not None:
                steps_left = min(steps_left, stepper.stepping.steps - step.number)
            self.progress.step(row, time.perf_counter() - before, steps_left)
            self._warn(stepper, row)
            before = time.perf_counter()
            if reason and not is_finished:
                return str(reason)
        return None

    def _write(self, stepper: Stepper, step: Step, row: dict[str, float], is_last: bool) -> None:
        folder, every = self.folder, self._files.every_steps
        is_overdue = self._comm.bcast(time.perf_counter() - self._saved_at > 60 * self._checkpoints.every_minutes)
        saves = is_last or is_overdue or step.number % self._checkpoints.every_steps == 0
        draws = every > 0 and (is_last or step.number % every == 0)
        with timed("output"):
            on_first_rank(self._comm, lambda: table.append_row(folder.path, row))
            if saves or draws:
                snapshot = stepper.snapshot(row)
            if draws:
                paraview.write_fields(folder.path, snapshot)
                write_frame(folder.path, snapshot, self._files.map_depth_km)
            if saves:  # last, so that a checkpoint implies all of its step's other output
                self._save(stepper, snapshot)

    def _save(self, stepper: Stepper, snapshot: Snapshot) -> None:
        resume.save(stepper, snapshot, self.folder.checkpoint_path(snapshot.step))
        self.folder.prune_checkpoints(self._checkpoints.keep)
        self._saved_at = time.perf_counter()

    def _warn(self, stepper: Stepper, row: dict[str, float]) -> None:
        """Mention the first time that something is patched up, or looks wrong."""
        notes = {key: note for part in stepper.parts for key, note in part.notes(row).items()}
        for key in sorted(notes.keys() - self._warned):
            self.progress.say(f"Note: {notes[key]}. statistics.csv has the figures for later steps.")
        self._warned |= notes.keys()


def _has_pace(stepper: Stepper, step: Step) -> bool:
    return step.size > 0 and math.isfinite(stepper.time_left)
