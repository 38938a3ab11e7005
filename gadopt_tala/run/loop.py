"""The loop around a simulation's steps, with its output, its checkpoints and its ways to stop."""

from __future__ import annotations

import math
import shutil
import time

from ..earth.plates.resolved import PlateFault
from ..errors import InputError
from ..foundations.parallel import on_first_rank
from ..foundations.settings import name_of
from ..foundations.timing import timed
from ..parts.tracers.part import TracerSwarm
from ..results.diagnostics.snapshot import Snapshot
from ..results.output import history, paraview, table
from ..results.output.checkpoint import write_state
from ..results.output.frames import write_frame
from ..results.pictures.summary import draw_summary
from . import resume
from .job import Job
from .schedule import Schedule
from .stepper import Step, Stepper


class Run(Job):
    """A forward run."""

    def complete(self, stepper: Stepper) -> None:
        """Run to the end."""
        stepping, origin, say = stepper.stepping, stepper.origin, self.progress.say
        ends = (stepping.steps, stepping.steady_tolerance, stepping.wall_limit_minutes)
        if math.isinf(stepper.time_left) and all(end is None for end in ends):
            raise InputError(
                "a run without plates needs an end: pass stepping=TimeSettings(...) with steps, end_myr or end to "
                "the Simulation."
            )
        self._schedule = Schedule(self.files, stepper)
        own = [stepping, stepper.flow.solver.settings, self.files, self.checkpoints]
        recorded = {name_of(section): section for section in (*(origin.sections if origin else ()), *own)}
        identity = (origin.identity if origin else {}) | resume.identity_of(stepper)
        checkpoint = self.prepare(stepper, identity, list(recorded.values()), is_case=origin is not None)
        self._saved_at = self.started
        self._warned: set[str] = set()
        with self.catching_signals():
            if checkpoint is not None:
                say(f"Resuming from {checkpoint.path}, at step {checkpoint.step}.")
                resume.restore(stepper, checkpoint, say)
            self._announce_history(stepper)
            if checkpoint is None and stepper.step is not None:
                self._write(stepper, stepper.step, stepper.statistics(), is_last=True, is_an_end=True)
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

    def _announce_history(self, stepper: Stepper) -> None:
        """Say how much disk space the history will take, and refuse one that cannot fit."""
        if not self._schedule or stepper.is_finished:
            return
        tracers = sum(part.count for part in stepper.parts if isinstance(part, TracerSwarm))
        state_gb, velocity_gb = history.sizes_gb(stepper.layering, len(stepper.model.compositions), tracers)
        count, steps = self._schedule.most_states, stepper.stepping.steps
        count = count if steps is None else min(count, steps + 1)
        states = (
            f"{count:.0f} states will take {_size(count * state_gb)}"
            if math.isfinite(count)
            else f"a state takes {_size(state_gb)}"
        )
        self.progress.say(
            f"History: {states} of disk. The velocity, kept for tracing paths, takes {_size(velocity_gb)} a step."
        )
        free_gb = on_first_rank(self.comm, lambda: shutil.disk_usage(self.folder.path).free / 1e9)
        if math.isfinite(count) and steps is None and count * state_gb > free_gb:
            raise InputError(
                f"the history does not fit into the {_size(free_gb)} that are free in {self.folder.path}. "
                "Raise output.history_every_ma, or set it to 0."
            )

    def _loop(self, stepper: Stepper) -> str | None:
        """Take the steps. Return what stopped them early, if anything did."""
        before = time.perf_counter()
        for step in stepper.steps(time_to_mark=self._schedule.time_to_next):
            row = stepper.statistics()
            reason = self.reason_to_stop(stepper, 1.5 * (time.perf_counter() - before))
            is_finished = stepper.is_finished
            self._write(
                stepper,
                step,
                row,
                is_last=is_finished or bool(reason),
                is_an_end=not step.number or stepper.time_left <= 0,
            )
            steps_left = math.ceil(stepper.time_left / step.size - 1e-6) if _has_pace(stepper, step) else math.inf
            if stepper.stepping.steps is not None:
                steps_left = min(steps_left, stepper.stepping.steps - step.number)
            self.progress.step(row, time.perf_counter() - before, steps_left)
            self._warn(stepper, row)
            before = time.perf_counter()
            if reason and not is_finished:
                return reason
        return None

    def _write(self, stepper: Stepper, step: Step, row: dict[str, float], is_last: bool, is_an_end: bool) -> None:
        """Write a step's output. `is_an_end` says that it is step 0, or the step that reaches the end time."""
        folder, every = self.folder, self.files.every_steps
        is_overdue = self.comm.bcast(time.perf_counter() - self._saved_at > 60 * self.checkpoints.every_minutes)
        saves = is_last or is_overdue or step.number % self.checkpoints.every_steps == 0
        draws = every > 0 and (is_last or step.number % every == 0)
        keeps = bool(self._schedule) and (is_an_end or self._schedule.is_due(step))
        with timed("output"):
            self.begin_writing()
            on_first_rank(self.comm, lambda: table.append_row(folder.path, row))
            if saves or draws:
                snapshot = stepper.snapshot(row)
            with timed("history"):
                if keeps:
                    path = history.path_of(folder.path, history.STATE, step.number)
                    write_state(path, snapshot if saves or draws else stepper.snapshot(row))
                elif self._schedule:
                    history.write_velocity(folder.path, stepper.state.velocity, row)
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
        """Print each of the parts' notes the first time that it arises."""
        notes = {key: note for part in stepper.parts for key, note in part.notes(row).items()}
        for key in sorted(notes.keys() - self._warned):
            self.progress.say(f"Note: {notes[key]}. statistics.csv has the figures for later steps.")
        self._warned |= notes.keys()


def _has_pace(stepper: Stepper, step: Step) -> bool:
    return step.size > 0 and math.isfinite(stepper.time_left)


def _size(gb: float) -> str:
    return f"{gb:.1f} GB" if gb >= 1 else f"{1e3 * gb:.3g} MB"
