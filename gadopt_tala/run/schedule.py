"""When a run keeps its state for the history."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..physics.model import require_scales
from ..results.settings import OutputSettings
from .step_size import end_time, longest_step
from .stepper import Step, Stepper

_EVERY_MA, _STATES = 10.0, 20
_MOST_STATES = 10_000
_SLACK = 1e-9


@dataclass(frozen=True)
class _Clock:
    """A measure of time that rises. A state is kept at its marks: the multiples of `every`, and those `listed`."""

    reading: Callable[[Step], float]
    rate: float
    """The rise of its reading per unit of nondimensional time."""
    every: float | None
    listed: Sequence[float] = ()

    def time_to_mark(self, step: Step, slack: float) -> float:
        """Return the time to the first mark beyond the step's reading plus `slack`, a fraction of that reading."""
        now = self.reading(step)
        after = now + slack * max(abs(now), self.every or 0)
        marks = [mark for mark in self.listed if mark > after]
        marks += [(math.floor(after / self.every) + 1) * self.every] if self.every else []
        return (min(marks, default=math.inf) - now) / self.rate


class Schedule:
    """The times at which states are kept: the start, the end, and the marks of plate age and of model time."""

    def __init__(self, settings: OutputSettings, stepper: Stepper) -> None:
        self._stepper, self._clocks = stepper, list[_Clock]()
        every = settings.history_every_ma, settings.history_every_myr, settings.history_every
        (every_ma, every_myr, every_plain), at_ma, at_myr = every, settings.history_at_ma, settings.history_at_myr
        if every == (None,) * 3 and not (at_ma or at_myr):
            every_ma, every_plain = (_EVERY_MA, None) if stepper.plates else (None, _round_interval(stepper))
        if every_ma or at_ma:
            if (plates := stepper.plates) is None:
                raise InputError("a history by plate age needs plates. Use output.history_every_myr.")
            if max(at_ma, default=0) > plates.model.start_age_ma:
                raise InputError(
                    f"output.history_at_ma has {max(at_ma):g} Ma, which is before the plates' start. List no age "
                    "above plates.start_age_ma."
                )
            self._clocks.append(
                _Clock(lambda step: -(step.plate_age_ma or 0), plates.ma_per_time, every_ma, [-age for age in at_ma])
            )
        if every_myr or at_myr:
            myr = require_scales(stepper.model, "a history by model time in Myr").time_myr
            self._clocks.append(_Clock(lambda step: myr * step.time, myr, every_myr, at_myr))
        if every_plain:
            self._clocks.append(_Clock(lambda step: step.time, 1, every_plain))
        if _MOST_STATES < self.most_states < math.inf:
            raise InputError(
                f"the history would have over {_MOST_STATES:,} states. Keep them less often: raise "
                "output.history_every_ma or output.history_every_myr."
            )

    def __bool__(self) -> bool:
        return bool(self._clocks)

    def time_to_next(self, step: Step) -> float:
        return min((clock.time_to_mark(step, _SLACK) for clock in self._clocks), default=math.inf)

    def is_due(self, step: Step) -> bool:
        return any(clock.time_to_mark(step, -_SLACK) < clock.time_to_mark(step, _SLACK) for clock in self._clocks)

    @property
    def most_states(self) -> float:
        """An upper bound on the states still to keep, with the present one. It is infinite if no end is known."""
        left = self._stepper.time_left
        counts = [
            len(each.listed) + (np.ceil(each.rate * left / each.every - 1e-6) if each.every else 1)
            for each in self._clocks
        ]
        return float(1 + sum(counts))


def _round_interval(stepper: Stepper) -> float:
    """Return the default interval between states: 1, 2 or 5 times a power of ten, in Myr if there are scales.

    If the user has set the longest step, the interval is at least ten of those, so that ending on it hardly shortens
    them.
    """
    model, stepping = stepper.model, stepper.stepping
    longest, end, unit = (
        longest_step(stepping, model),
        end_time(stepping, model),
        model.scales.time_myr if model.scales else 1,
    )
    least = longest if stepping.max_step is None and stepping.max_step_myr is None else 10 * longest
    wanted = unit * max(least, (end if math.isfinite(end) else 100 * longest) / _STATES) * (1 - 1e-6)
    power = 10.0 ** math.floor(math.log10(wanted))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= wanted) / unit
