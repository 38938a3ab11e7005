"""An inversion as a run: with a folder, progress, and ways to stop and to go on."""

from __future__ import annotations

import math
import os
import shutil
import time
from typing import Any

import firedrake as fd
import numpy as np

from ..errors import InputError, SolverError
from ..foundations.files import writing
from ..foundations.parallel import norm, on_first_rank
from ..foundations.settings import Section, declarations_of
from ..foundations.timing import timed
from ..numerics.differentiation.variables import NoGradient
from ..results.diagnostics.snapshot import Snapshot
from ..results.output import table
from ..results.output.folder import CHECKPOINTS, FINAL, SETTINGS
from ..results.pictures.inversion import draw_inversion
from ..results.settings import CheckpointSettings, OutputSettings
from ..run import resume
from ..run.job import Job
from ..run.progress import duration
from . import saved
from .objective import Objective
from .optimiser import Iterate, Optimiser
from .problem import Problem
from .settings import InversionSettings
from .states import restore
from .variables import Variables

_COLUMNS = ("iteration", "objective", "gradient", "trials", "failed_trials", "courant", "seconds")
_MOST_COURANT = 2.0
_SECONDS_BETWEEN_PICTURES = _SECONDS_OF_SILENCE = 120


class _Stopped(Exception):
    """Raised to stop within an iteration. Its text gives the cause, such as a signal."""


def invert(
    objective: Objective,
    output: str | os.PathLike[str],
    *,
    iterations: int = InversionSettings.iterations,
    overwrite: bool = False,
    tolerance: float = InversionSettings.tolerance,
) -> Any:
    """Minimise an objective, and return the controls' best values. Collective.

    It prints its progress and writes its results, and resumes an inversion that is in the folder. It also stops on a
    signal, or at the wall-time limit of the simulation's `stepping`. The simulation is left before step 0 with the best
    values, so that it can run forward.

    Args:
        objective: The `Objective`.
        output: The folder for the results.
        iterations: Stop after this many iterations, unless it converges before.
        overwrite: Delete the results in that folder, and do not resume them.
        tolerance: It has converged when the next step is predicted to lower the objective by less than this fraction.
    """
    problem = objective._problem
    settings = InversionSettings(iterations=iterations, tolerance=tolerance)
    with Inversion(output, problem.stepper.layering.comm, overwrite, OutputSettings(), CheckpointSettings()) as run:
        return problem.wrapped(run.complete(problem, settings))


class Inversion(Job):
    """An inversion's run in its folder. Every method is collective."""

    def complete(
        self,
        problem: Problem,
        settings: InversionSettings,
        sections: list[Section] | None = None,
        identity: dict[str, Any] | None = None,
    ) -> list[np.ndarray]:
        """Return the last iterate's values. A case passes its `sections` to record, and their `identity`."""
        self._problem, stepper, say = problem, problem.stepper, self.progress.say
        self._iterations, self._tolerance = settings.iterations, settings.tolerance
        self._variables = Variables(stepper.layering, problem.controls, problem.guesses)
        columns = [*_COLUMNS, *problem.terms, *self._numbers(problem.guesses)]
        if twice := [name for name in columns if columns.count(name) > 1]:
            raise InputError(f"'{twice[0]}' would name two columns of {table.ITERATIONS}. Rename that term or control.")
        if self.folder.holds_run:
            saved.keep_plate_speed(self.folder.path / FINAL, stepper)
        problem.sweep.rewind(problem.apply(problem.guesses))
        identity = resume.identity_of(stepper) | (identity or {}) | _identity_of(problem)
        recorded = sections or [stepper.stepping, stepper.flow.solver.settings, self.checkpoints]
        checkpoint = self.prepare(stepper, identity, recorded, is_case=sections is not None)
        self._last: saved.SavedIterates | None = None
        self._last_run: Iterate | None = None
        self._trials = self._failures = 0
        self._began = self._drawn = self._spoke = time.perf_counter()
        self._has_warned = False
        self._snapshots: tuple[Snapshot, ...] = ()
        folder, problem.budget.folder, problem.sweep.poll = problem.budget.folder, self.folder.path, self._watch
        with self.catching_signals():  # also while drawing, since a scheduler's signal may follow the wall limit
            try:
                if checkpoint is not None:
                    say(f"Resuming from {checkpoint.path}, at iteration {checkpoint.step}.")
                    self._last = saved.load(checkpoint, problem)
                    self._variables = Variables(stepper.layering, problem.controls, problem.guesses)
                ending = self._minimise()
            except _Stopped as stop:
                ending = f"Stopped by {stop}; the same command resumes at iteration {self._iteration}."
            finally:
                problem.budget.folder, problem.sweep.poll = folder, lambda doing: None
            self._draw()
        values = self._variables.values(self._last.history[-1].x) if self._last else problem.guesses
        problem.sweep.rewind(problem.apply(values))
        self.progress.breakdown(time.perf_counter() - self.started)
        picture = f" See {self.folder.path / 'summary.png'}" if self._last else ""
        say(ending + picture)
        return values

    @property
    def _iteration(self) -> int:
        """The number of the last finished iteration."""
        return int(self._last.row["iteration"]) if self._last else 0

    def _minimise(self) -> str:
        """Iterate, and return a sentence that says how the inversion ended."""
        variables, ending = self._variables, None
        self.progress.say(self._introduction())
        self._mention_age()
        if self._last is None:
            history = [self._iterate_at(np.zeros(len(variables.lower)))]
            self._record(history, history[0].value, 0)
        else:
            self._take_up(self._last)
        assert self._last is not None
        if self._iteration < self._iterations:
            self._poll(next_takes=self._last.row["seconds"] * bool(self._iteration))
            self._began, history, first_value = time.perf_counter(), list(self._last.history), self._last.first_value
            self._optimiser = Optimiser(self.comm, history, self._try, self._accept, first_value, self._tolerance)
            ending = self._optimiser.run(variables.lower, variables.upper)
        if ending is None:
            return f"Stopped at iteration {self._iteration}, the limit; raise inversion.iterations to let it converge."
        if ending.has_converged:
            return f"Finished at iteration {self._iteration}: it has converged, since {ending.reason}."
        return f"Gave up at iteration {self._iteration} without converging: {ending.reason}."

    def _mention_age(self) -> None:
        problem, plates = self._problem, self._problem.stepper.plates
        todays = [name for name, term in problem.terms.items() if term.is_todays]
        if plates and todays and (age := plates.age_at(sum(problem.sizes))) > 0.5:
            self.progress.say(
                f"Note: the term '{todays[0]}' is an observation of today's Earth, but each trial ends at {age:.4g} "
                "Ma. To end at 0 Ma, remove the limits on the steps and the time."
            )

    def _introduction(self) -> str:
        sizes, scales = self._problem.sizes, self._problem.stepper.model.scales
        store = self._problem.budget.store(len(sizes))
        span = f"{sum(sizes) * scales.time_myr:.4g} Myr" if scales else f"a time of {sum(sizes):.4g}"
        kept = "The gradient keeps all their states in memory."
        if store.in_memory < len(sizes) - 1:
            again = ", and computes the others again" * (store.in_memory + store.on_disk < len(sizes) - 1)
            kept = (
                f"The gradient keeps {store.in_memory} of their states in memory and {store.on_disk} on the "
                f"disk{again}."
            )
        return (
            f"Each trial runs {len(sizes)} steps, over {span}. {kept}" if sizes else "Each trial solves for one flow."
        )

    def _iterate_at(self, x: np.ndarray) -> Iterate:
        self._trials, self._last_run = self._trials + 1, None
        value = self._problem.value(self._variables.values(x))
        self._last_run = Iterate(x, value, self._variables.gradient(x, self._problem.derivatives()))
        return self._last_run

    def _try(self, x: np.ndarray) -> Iterate | None:
        try:
            return self._iterate_at(x)
        except (SolverError, NoGradient) as error:
            self._failures += 1
            self.progress.say(f"Note: a trial failed, so the optimiser tries a smaller change of the controls: {error}")
            return None

    def _accept(self, iterate: Iterate) -> bool:
        assert self._last is not None
        if iterate is not self._last_run:  # an earlier trial was the best, and the output is of the last run
            self._problem.value(self._variables.values(iterate.x))
        self._record(list(self._optimiser.history), self._last.first_value, self._iteration + 1)
        if self._iteration >= self._iterations:
            return False
        self._poll(next_takes=self._last.row["seconds"])
        return True

    def _take_up(self, last: saved.SavedIterates) -> None:
        """Resume from the saved iterate. It is run again, since changed data or weights show only in its values.

        The terms' values may differ by as much as they do between numbers of ranks, and by more if a later version has
        corrected the model.
        """
        problem, x = self._problem, last.history[-1].x
        is_corrected = last.scheme < saved.SCHEME
        problem.value(self._variables.values(x))
        for name, now in problem.parts.items():
            if math.isclose(now, last.row[name], rel_tol=0.02, abs_tol=1e-5 * abs(last.first_value)):
                continue
            change = f"the term '{name}' differs from that of the inversion in {self.folder.path} "
            change += f"({last.row[name]:.4g} then, {now:.4g} now)"
            if not is_corrected or problem.terms[name].at == "start":
                raise InputError(f"{change}, so it cannot be resumed. Choose another folder, or overwrite this one.")
            self.progress.say(f"Note: {change}. An earlier version wrote it, and transport has been corrected since.")
        if is_corrected:
            gradient = self._variables.gradient(x, problem.derivatives())
            self._last = last.moved_to(Iterate(x, sum(problem.parts.values()), gradient))
        self.begin_writing()
        if not on_first_rank(self.comm, lambda: table.count_rows(self.folder.path)):
            self.progress.say(f"Note: {table.ITERATIONS} is missing or empty, so it starts again with this iteration.")
            on_first_rank(self.comm, lambda: table.append_row(self.folder.path, last.row, table.ITERATIONS))
        self._take_snapshots()

    def _record(self, history: list[Iterate], first_value: float, iteration: int) -> None:
        problem, variables, (*_, last) = self._problem, self._variables, history
        is_held = np.where(last.gradient > 0, last.x <= variables.lower, last.x >= variables.upper)
        seconds = self.comm.bcast(time.perf_counter() - self._began)
        sizes = last.value, norm(self.comm, last.gradient * ~is_held)
        figures = iteration, *sizes, self._trials, self._failures, problem.sweep.courant, seconds
        row = dict(zip(_COLUMNS, figures, strict=True)) | problem.parts | self._numbers(variables.values(last.x))
        with timed("output"):
            self.begin_writing()
            on_first_rank(self.comm, lambda: table.append_row(self.folder.path, row, table.ITERATIONS))
            self._take_snapshots()
            self._last, folder = saved.SavedIterates(row, first_value, history), self.folder
            saved.save(folder.checkpoint_path(iteration), self._snapshots[0], problem, variables, self._last)
            folder.prune_checkpoints(self.checkpoints.keep)
        self._show(row)
        if self.comm.bcast(time.perf_counter() - self._drawn > _SECONDS_BETWEEN_PICTURES):
            self._draw()
        self._trials, self._failures, self._began = 0, 0, time.perf_counter()

    def _numbers(self, values: list[np.ndarray]) -> dict[str, float]:
        problem, columns = self._problem, dict[str, float]()
        for name, control, numbers in zip(problem.names, problem.controls, values, strict=True):
            if not isinstance(control.target, fd.Function):
                suffixes = [f"_{index + 1}" for index in range(len(numbers))] if len(numbers) > 1 else [""]
                columns |= {name + suffix: float(number) for suffix, number in zip(suffixes, numbers, strict=True)}
        return columns

    def _take_snapshots(self) -> None:
        """Take snapshots of the last trial's start and end. The end is saved, to be compared with observations."""
        stepper, sweep, folder = self._problem.stepper, self._problem.sweep, self.folder.path / FINAL
        restore(stepper, sweep.first)
        first = stepper.snapshot()
        restore(stepper, sweep.last)
        self._snapshots = first, stepper.snapshot()

        def prepare() -> None:
            with writing(folder):
                folder.mkdir(exist_ok=True)
                shutil.copy(self.folder.path / SETTINGS, folder)

        on_first_rank(self.comm, prepare)
        resume.save(stepper, self._snapshots[1], folder / CHECKPOINTS / f"step-{self._snapshots[1].step:07d}.h5")

    def _show(self, row: dict[str, float]) -> None:
        names = ["objective", *(self._problem.terms if len(self._problem.terms) > 1 else ()), "gradient"]
        a_trial = row["seconds"] / max(row["trials"], 1)  # most iterations take one, but seldom the first
        remaining = duration((self._iterations - row["iteration"]) * a_trial) if row["iteration"] else "?"
        self._spoke = time.perf_counter()
        shown = {"iteration": f"{row['iteration']:.0f}", **{name: f"{row[name]:.3e}" for name in names}}
        self.progress.line(
            shown | {"trials": str(row["trials"]), "seconds": f"{row['seconds']:.1f}", "remaining": remaining}
        )
        if row["courant"] > max(_MOST_COURANT, 2 * self._problem.stepper.stepping.courant) and not self._has_warned:
            self._has_warned = True
            self.progress.say(
                f"Note: the time steps now reach a Courant number of {row['courant']:.1f}, as they were chosen for "
                "the first guess's slower flow. Start again with a lower time.courant, or from a first guess that "
                "flows more like this one."
            )

    def _draw(self) -> None:
        """Draw summary.png, at most once for each iterate."""
        if self._snapshots:
            with timed("output"):
                draw_inversion(self.folder.path, self._snapshots, list(self._problem.terms), self.files.map_depth_km)
        self._snapshots, self._drawn = (), time.perf_counter()

    def _watch(self, doing: str) -> None:
        """Print the progress now and then, since an iteration on a fine mesh can take hours, and check for a stop."""
        if time.perf_counter() - self._spoke > _SECONDS_OF_SILENCE:
            self._spoke = time.perf_counter()
            self.progress.say(f"  ... {doing}")
        self._poll()

    def _poll(self, next_takes: float = 0) -> None:
        if reason := self.reason_to_stop(self._problem.stepper, 1.2 * next_takes):
            raise _Stopped(reason)


def _identity_of(problem: Problem) -> dict[str, Any]:
    controls = [
        [name, str(control.lower), str(control.upper), control.logarithmic, control.scale]
        + ([] if isinstance(control.target, fd.Function) else guess.tolist())
        for name, control, guess in zip(problem.names, problem.controls, problem.guesses, strict=True)
    ]
    identity = {
        "the kind of run": "inversion",
        "the list of controls": controls,
        "the list of terms": list(problem.terms),
    }
    # Every trial repeats the first one's time steps, so the settings that chose them must not change on a resume.
    stepping, plates = problem.stepper.stepping, problem.stepper.plates
    names = declarations_of(stepping).keys() - {"wall_limit_minutes"} if problem.given_sizes is None else {"transport"}
    timing = {f"time.{name}": getattr(stepping, name) for name in sorted(names)}
    if plates:
        timing |= {"plates.speed_factor": plates.model.speed_factor, "plates.end_age_ma": plates.model.end_age_ma}
    return identity | timing
