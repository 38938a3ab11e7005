"""What a run prints."""

from __future__ import annotations

import math
from collections import deque

from mpi4py import MPI

from ..foundations import timing


class Progress:
    """A line for each step with the time that remains, and a breakdown at the end."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self._recent: deque[float] = deque(maxlen=10)
        self._timed_before = dict(timing.seconds)
        self._has_heading = False

    def say(self, text: str) -> None:
        if self._comm.rank == 0:
            print(text, flush=True)

    def step(self, row: dict[str, float], seconds: float, steps_left: float) -> None:
        """Print a step's line. `seconds` is the step's whole time, including its output."""
        if row["step"] > 1:  # the first steps compile kernels
            self._recent.append(seconds)
        titles = {
            "time_myr": "time/Myr",
            "time": "time",
            "plate_age_ma": "age/Ma",
            "vrms_cm_yr": "vrms/(cm/yr)",
            "vrms": "vrms",
            "temperature_mean_k": "mean T/K",
            "temperature_mean": "mean T",
            "stokes_iterations": "iterations",
        }
        shown = {title: f"{row[name]:.5g}" for name, title in titles.items() if name in row}
        known = self._recent and math.isfinite(steps_left)
        remaining = duration(steps_left * sum(self._recent) / len(self._recent)) if known else "?"
        self.line({"step": f"{row['step']:.0f}", **shown, "seconds": f"{seconds:.2f}", "remaining": remaining})

    def line(self, shown: dict[str, str]) -> None:
        """Print a row of a table, given by its columns' titles. The first row is preceded by those titles."""
        if not self._has_heading:
            self.say("  ".join(f"{title:>9}" for title in shown))
            self._has_heading = True
        self.say("  ".join(text.rjust(max(9, len(title))) for title, text in shown.items()))

    def breakdown(self, total_seconds: float) -> None:
        spent = {task: seconds - self._timed_before.get(task, 0) for task, seconds in timing.seconds.items()}
        spent = dict(sorted(spent.items(), key=lambda item: -item[1]))
        spent["other"] = max(total_seconds - sum(spent.values()), 0)
        self.say(f"Where the {duration(total_seconds)} went, on rank 0:")
        for task, seconds in spent.items():
            if seconds > 0:
                self.say(f"  {task:24}{seconds:10.1f} s{seconds / total_seconds:6.0%}")


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
