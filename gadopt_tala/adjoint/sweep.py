"""A run with given step sizes, and the way back through it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import checkpoint_schedules as schedules
import numpy as np
from firedrake.petsc import PETSc

from ..plates.velocity import keep_samples
from ..run.stepper import Stepper
from .forms import assign
from .moments import Moment, Record, capture, restore
from .numbers import Numbers
from .refusals import require_no_jumps
from .step import AdjointStep, Cost
from .storage import Budget
from .tape import Traced


class Sweep:
    """Every method is collective."""

    def __init__(self, stepper: Stepper, numbers: Numbers, budget: Budget) -> None:
        self._stepper, self._numbers, self._budget = stepper, numbers, budget
        stepper.heat.solver.refresh()
        self._adjoint = AdjointStep(stepper, numbers)
        if stepper.plates:
            keep_samples(stepper.plates.model)
        self.poll: Callable[[str], None] = lambda doing: None
        """Called between steps, either way, with words for where it is. It may raise, to give the sweep up."""
        self._actions: Iterator[Any] | None = None
        self._record: Record | None = None
        self.repeated_steps = 0
        """How many steps the last way back took again."""
        self.courant = 0.0
        """The largest Courant number of the last run."""

    def rewind(self, temperature: np.ndarray) -> None:
        """Put the simulation before step 0."""
        assign(self._stepper.state.temperature, temperature)
        self._stepper.rewind()
        if self._adjoint.heat.in_reference:
            self._stepper.heat.solver.refresh()

    def own_sizes(self, temperature: np.ndarray) -> list[float]:
        """Those of an ordinary run."""
        self.rewind(temperature)
        sizes = []
        for step in self._stepper.steps():
            require_no_jumps(self._adjoint.solver)
            self.poll(f"choosing the steps, at step {step.number}")
            sizes.append(step.size)
        return sizes[1:]

    def forward(self, temperature: np.ndarray, sizes: Sequence[float], visit: Callable[[int], None]) -> None:
        """Run, and keep what the way back needs. `visit` gets each step's number while the state is that step's."""
        self._sizes, self._actions, self._record, self.courant = sizes, None, None, 0.0
        self._store = self._budget.store(len(sizes))
        self.rewind(temperature)
        self._take(0, visit)
        self.first = self._now = capture(self._stepper)
        actions = self._store.actions()
        with self._as_tight_as_asked():
            while not isinstance(action := next(actions), schedules.EndForward):
                self._advance(action, visit)
        self.last, self._actions = self._now, actions

    @property
    def can_reverse(self) -> bool:
        return self._actions is not None

    def backward(self, cost: Cost) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of the last run's cost by its start and by the numbers. It ends in that run's last state."""
        assert self._actions is not None
        actions, self._actions, self.repeated_steps = self._actions, None, 0
        self._numbers.traced = Traced(None, self._stepper.layering.comm)
        self._adjoint.begin()
        with self._as_tight_as_asked():
            self._go_back(actions, cost)
        by_start, by_numbers = self._adjoint.to_start(self.first, cost), self._numbers.traced.adjoint
        restore(self._stepper, self.last)
        return by_start, np.zeros(self._numbers.size) if by_numbers is None else by_numbers

    def _go_back(self, actions: Iterator[Any], cost: Cost) -> None:
        while not isinstance(action := next(actions), schedules.EndReverse):
            if isinstance(action, schedules.Forward):
                self._adjoint.flow.forget()
                self._advance(action, None)
                self.repeated_steps += action.n1 - action.n0
            elif isinstance(action, schedules.Reverse):
                assert self._record is not None
                self.poll(f"backwards, at step {action.n1} of {len(self._sizes)}")
                self._adjoint.reverse(self._record, cost)
                self._record = None
                PETSc.garbage_cleanup(self._stepper.layering.comm)
            else:
                item = self._store.top(action.n, remove=isinstance(action, schedules.Move))
                self._record = item if isinstance(item, Record) else None
                if isinstance(item, Moment):
                    self._now = item
                    restore(self._stepper, item)

    def _advance(self, action: Any, visit: Callable[[int], None] | None) -> None:
        if action.write_ics:
            self._store.push(action.n0, self._now)
        for number in range(action.n0 + 1, action.n1 + 1):
            log = self._take(number, visit)
        before, self._now = self._now, capture(self._stepper, self._now)
        if action.write_adj_deps:
            self._record = Record(before, log, self._now)
            if action.storage != schedules.StorageType.WORK:
                self._store.push(action.n0, self._record)

    def _take(self, number: int, visit: Callable[[int], None] | None) -> dict[str, Any]:
        self.poll(f"{'forwards' if visit else 'forwards again'}, at step {number} of {len(self._sizes)}")
        stepper, size = self._stepper, self._sizes[number - 1] if number else 0.0
        if visit and number:
            self.courant = max(self.courant, size * stepper.courant_rate())
        log: dict[str, Any] = {}
        stepper.heat.solver.log = log
        try:
            stepper.take(size, len(self._sizes))
        finally:
            stepper.heat.solver.log = None
        if visit:
            require_no_jumps(self._adjoint.solver)
            visit(number)
        return log

    @contextlib.contextmanager
    def _as_tight_as_asked(self) -> Iterator[None]:
        """A given tolerance holds for all solves. Else the rough ones would hide what the tight ones gain."""
        diffusion, stokes = self._stepper.heat.solver.diffusion, self._adjoint.solver
        usual = diffusion.tolerance, stokes.forecast_tolerance
        if self._adjoint.flow.is_tight:
            diffusion.tolerance, stokes.forecast_tolerance = max(stokes.settings.relative_tolerance, 1e-14), 0
        try:
            yield
        finally:
            diffusion.tolerance, stokes.forecast_tolerance = usual
