"""A run with given step sizes, and the reverse sweep through it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import checkpoint_schedules as schedules
import firedrake as fd
import numpy as np

from ..foundations.settings import Default
from ..numerics.differentiation.variables import logging_into, write
from ..run.stepper import Stepper
from .replay import Cost, Replay
from .states import Record, StoredState, capture, restore
from .storage import StorageBudget


class Sweep:
    """Runs the steps forwards, storing states, and then backwards for the gradient. Every method is collective."""

    def __init__(self, stepper: Stepper, controls: Sequence[fd.Constant], budget: StorageBudget) -> None:
        self._stepper, self._controls, self._budget = stepper, controls, budget
        given = stepper.flow.solver.settings.relative_tolerance
        self._tolerance = None if isinstance(given, Default) else given
        """If the user gave a tolerance, it holds even for the forecasts, whose errors would else hide its effect."""
        self.poll: Callable[[str], None] = lambda doing: None
        """Is called between steps in both directions, with a phrase for the progress. It may raise, to stop."""
        self._actions: Iterator[Any] | None = None
        self._record: Record | None = None
        self.repeated_steps = 0
        """How many steps the last reverse sweep took again."""
        self.courant = 0.0
        """The largest Courant number of the last run."""

    def rewind(self, temperature: np.ndarray) -> None:
        """Put the simulation before step 0."""
        write(self._stepper.state.temperature, temperature)
        self._stepper.rewind(self._controls)
        self._stepper.refresh()

    def own_sizes(self, temperature: np.ndarray) -> list[float]:
        """Run from this temperature as an ordinary run would, and return the lengths of the steps that it chose."""
        self.rewind(temperature)
        sizes = []
        for step in self._stepper.steps():
            self._stepper.flow.require_no_jumps()
            self.poll(f"choosing the steps, at step {step.number}")
            sizes.append(step.size)
        return sizes[1:]

    def forward(self, temperature: np.ndarray, sizes: Sequence[float], visit: Callable[[int], None]) -> None:
        """Run, and store what the reverse sweep needs. `visit` is called with each step's number after that step."""
        self._sizes, self._actions, self._record, self.courant = sizes, None, None, 0.0
        self._store, self._start = self._budget.store(len(sizes)), temperature
        self.rewind(temperature)
        self._first_log = self._take(0, visit)
        self.first = self._now = capture(self._stepper, self._first_log)
        actions = self._store.actions()
        while not isinstance(action := next(actions), schedules.EndForward):
            self._advance(action, visit)
        self.last, self._actions = self._now, actions

    @property
    def can_reverse(self) -> bool:
        return self._actions is not None

    def backward(self, cost: Cost) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return the derivatives of the last run's cost by its initial temperature and by each scalar control.

        The simulation is left in that run's final state.
        """
        assert self._actions is not None
        actions, self._actions, self.repeated_steps = self._actions, None, 0
        replay = Replay(self._stepper, self._controls, self._tolerance)
        while not isinstance(action := next(actions), schedules.EndReverse):
            if isinstance(action, schedules.Forward):
                self._advance(action, None)
                self.repeated_steps += action.n1 - action.n0
            elif isinstance(action, schedules.Reverse):
                assert self._record is not None
                self.poll(f"backwards, at step {action.n1} of {len(self._sizes)}")
                replay.reverse(self._record, cost)
                self._record = None
            else:
                item = self._store.top(action.n, remove=isinstance(action, schedules.Move))
                self._record = item if isinstance(item, Record) else None
                if isinstance(item, StoredState):
                    self._now = item
                    restore(self._stepper, item)
        derivatives = replay.finish(Record(self.first, self._first_log, self.first), self._start, cost)
        restore(self._stepper, self.last)
        return derivatives

    def _advance(self, action: Any, visit: Callable[[int], None] | None) -> None:
        if action.write_ics:
            self._store.push(action.n0, self._now)
        for number in range(action.n0 + 1, action.n1 + 1):
            log = self._take(number, visit)
        before, self._now = self._now, capture(self._stepper, [*self._now.values.values(), *log])
        if action.write_adj_deps:
            self._record = Record(before, log, self._now)
            if action.storage != schedules.StorageType.WORK:
                self._store.push(action.n0, self._record)

    def _take(self, number: int, visit: Callable[[int], None] | None) -> list[Any]:
        """Take a step, and return its log."""
        self.poll(f"{'forwards' if visit else 'forwards again'}, at step {number} of {len(self._sizes)}")
        stepper, size, log = self._stepper, self._sizes[number - 1] if number else 0.0, list[Any]()
        if visit and number:
            self.courant = max(self.courant, size * stepper.courant_rate())
        with logging_into(log):
            stepper.take(size, len(self._sizes), self._tolerance)
        if visit:
            stepper.flow.require_no_jumps()
            visit(number)
        return log
