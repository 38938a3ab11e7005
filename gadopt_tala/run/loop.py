"""The loop around a simulation's steps, with its output, its checkpoints and its ways to stop."""

from __future__ import annotations

import math
import time
from typing import Any

from ..earth.plates.resolved import PlateFault
from ..errors import InputError
from ..foundations.parallel import on_first_rank
from ..foundations.settings import Section
from ..foundations.timing import timed
from ..results.diagnostics.snapshot import Snapshot
from ..results.output import paraview, table
from ..results.output.frames import write_frame
from ..results.pictures.summary import draw_summary
from . import resume
from .job import Job
from .stepper import Step, Stepper


class Run(Job):
    """A forward run."""

    def complete(
        self, stepper: Stepper, sections: list[Section] | None = None, identity: dict[str, Any] | None = None
    ) -> None:
        """Run to the end. A case passes its own `sections` to record, and the `identity` that they give it."""
        stepping, say = stepper.stepping, self.progress.say
        ends = (stepping.steps, stepping.steady_tolerance, stepping.wall_limit_minutes)
        if math.isinf(stepper.time_left) and all(end is None for end in ends):
            raise InputError("a run without plates needs an end: set time.steps or time.end_myr in its TimeSettings.")
        recorded = sections or [stepping, stepper.flow.solver.settings, self.files, self.checkpoints]
        checkpoint = self.prepare(stepper, (identity or {}) | resume.identity_of(stepper), recorded)
        self._saved_at = self.started
        self._warned: set[str] = set()
        with self.catching_signals():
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
            self.begin_writing()
            draw_summary(self.folder.path, stepper.snapshot(), self.files.map_depth_km)
        self.progress.breakdown(time.perf_counter() - self.started)
        ending = f"Stopped by {reason}; the same command resumes" if reason else "Finished"
        say(f"{ending} at step {stepper.step and stepper.step.number}. See {self.folder.path / 'summary.png'}")

    def _loop(self, stepper: Stepper) -> str | None:
        """Take the steps. Return what stopped them early, if anything did."""
        before = time.perf_counter()
        for step in stepper.steps():
            row = stepper.statistics()
            reason = self.reason_to_stop(stepper, 1.5 * (time.perf_counter() - before))
            is_finished = stepper.is_finished
            self._write(stepper, step, row, is_last=is_finished or bool(reason))
            steps_left = math.ceil(stepper.time_left / step.size - 1e-6) if _has_pace(stepper, step) else math.inf
            if stepper.stepping.steps is not None:
                steps_left = min(steps_left, stepper.stepping.steps - step.number)
            self.progress.step(row, time.perf_counter() - before, steps_left)
            self._warn(stepper, row)
            before = time.perf_counter()
            if reason and not is_finished:
                return reason
        return None

    def _write(self, stepper: Stepper, step: Step, row: dict[str, float], is_last: bool) -> None:
        folder, every = self.folder, self.files.every_steps
        is_overdue = self.comm.bcast(time.perf_counter() - self._saved_at > 60 * self.checkpoints.every_minutes)
        saves = is_last or is_overdue or step.number % self.checkpoints.every_steps == 0
        draws = every > 0 and (is_last or step.number % every == 0)
        with timed("output"):
            self.begin_writing()
            on_first_rank(self.comm, lambda: table.append_row(folder.path, row))
            if saves or draws:
                snapshot = stepper.snapshot(row)
            if draws:
                paraview.write_fields(folder.path, snapshot)
                write_frame(folder.path, snapshot, self.files.map_depth_km)
            if saves:  # last, so that a checkpoint implies all of its step's other output
                self._save(stepper, snapshot)

    def _save(self, stepper: Stepper, snapshot: Snapshot) -> None:
        resume.save(stepper, snapshot, self.folder.checkpoint_path(snapshot.step))
        self.folder.prune_checkpoints(self.checkpoints.keep)
        self._saved_at = time.perf_counter()

    def _warn(self, stepper: Stepper, row: dict[str, float]) -> None:
        """Mention the first time that something is patched up, or looks wrong."""
        notes = {key: note for part in stepper.parts for key, note in part.notes(row).items()}
        for key in sorted(notes.keys() - self._warned):
            self.progress.say(f"Note: {notes[key]}. statistics.csv has the figures for later steps.")
        self._warned |= notes.keys()


def _has_pace(stepper: Stepper, step: Step) -> bool:
    return step.size > 0 and math.isfinite(stepper.time_left)
