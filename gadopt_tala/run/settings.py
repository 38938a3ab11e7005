"""Settings for time stepping."""

from __future__ import annotations

import math

from ..foundations.settings import Default, Section, setting


class TimeSettings(Section, heading="time"):
    """How long a time step is, and when to stop. A run stops at whichever end comes first, the plates' too."""

    steps: int | None = setting(None, "The step to stop at.", at_least=0)
    end_myr: float | None = setting(None, "The model time to stop at.", above=0)
    end: float | None = setting(None, "The same, nondimensional.", above=0)
    steady_tolerance: float | None = setting(
        None, "Stop when no nondimensional temperature changes faster than this, in diffusion times.", above=0
    )
    wall_limit_minutes: float | None = setting(
        None, "Save and stop if the next step would end later than this after the start.", above=0
    )
    courant: float = setting(
        Default(0.75),
        "In a step, the flow crosses at most this share of a cell's diameter. If only this is given, it alone decides.",
        above=0,
    )
    max_step_myr: float | None = setting(None, "The longest step.", above=0)
    max_step: float | None = setting(
        None, "The same, nondimensional. If neither is set: 20 Myr, or 0.01 diffusion times without units.", above=0
    )
    max_growth: float = setting(
        1.5,
        "A step is at most this many times the last. BDF2 is stable below 1 + √2.",
        at_least=1,
        below=1 + math.sqrt(2),
    )
    transport: str = setting(
        "conservative",
        "`plain` only reads the temperature at the departure points, as Burkhart et al. do, and loses heat. "
        "`unlimited` keeps the heat but has no limiter, and is for tests of a gradient.",
        choices=("conservative", "plain", "unlimited"),
    )
    tolerance: float = setting(
        Default(1e-3),
        "A step's estimated error, as a share of the temperature's range and of the mesh's thickness. "
        "Unless given, it shortens no step below a Courant number of 0.25.",
        above=0,
    )
