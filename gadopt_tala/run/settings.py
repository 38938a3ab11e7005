"""Settings for time stepping."""

from __future__ import annotations

import math

from ..foundations.settings import Default, Section, setting


class TimeSettings(Section, heading="time"):
    """The length of the time steps, and when to stop. A run ends at the first of these limits or the plates' end."""

    steps: int | None = setting(
        None, "Stop after this many time steps. With 0, the run solves for the initial flow only.", at_least=0
    )
    end_myr: float | None = setting(
        None, "Stop at this model time. A case that has neither plates nor another end stops at 200 Myr.", above=0
    )
    end: float | None = setting(None, "Stop at this nondimensional time.", above=0)
    steady_tolerance: float | None = setting(
        None,
        "Stop at a steady state: when the nondimensional temperature changes by less than this per diffusion time at "
        "every node.",
        above=0,
    )
    wall_limit_minutes: float | None = setting(
        None, "Save a checkpoint and stop before this much wall-clock time has passed, as for a batch job.", above=0
    )
    courant: float = setting(
        Default(0.75),
        "The largest Courant number: the fraction of a cell's diameter that the flow may cross in one step. If you "
        "give this and not time.tolerance, the error estimate does not shorten the steps.",
        above=0,
    )
    max_step_myr: float | None = setting(None, "The longest time step.", above=0)
    max_step: float | None = setting(
        None,
        "The longest time step, nondimensional. If neither this nor max_step_myr is set, it is 20 Myr, or 0.01 "
        "diffusion times in a model without physical units.",
        above=0,
    )
    max_growth: float = setting(
        1.5,
        "A step is at most this many times as long as the one before. The time scheme, BDF2, is stable below 1 + √2.",
        at_least=1,
        below=1 + math.sqrt(2),
    )
    transport: str = setting(
        "conservative",
        "The advection scheme. `conservative` puts back the heat that advection loses. `plain` is the "
        "semi-Lagrangian scheme of Burkhart et al., which does not. `unlimited` conserves heat but has no limiter, "
        "and is meant for tests of a gradient.",
        choices=("conservative", "plain", "unlimited"),
    )
    tolerance: float = setting(
        Default(1e-3),
        "The error to aim for in each step, as a fraction of the temperature's range and of the mantle's thickness. "
        "Unless you give it, it shortens no step below a Courant number of 0.25.",
        above=0,
    )
