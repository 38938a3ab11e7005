"""Settings for passive tracers."""

from __future__ import annotations

from ...foundations.settings import FileName, Section, needs, setting, unless

MOST_TRACERS = 10**7
"""A history keeps their numbers in single precision, which counts exactly to 16 million."""
_AT_RANDOM = needs("count")


class TracerSettings(Section, heading="tracers"):
    """Passive tracers, which the flow carries from step 0."""

    count: int | None = setting(
        None,
        "The number of tracers, which start at random places, spread evenly by volume.",
        unless("file"),
        at_least=1,
        at_most=MOST_TRACERS,
        fixed=True,
    )
    top_km: float = setting(0.0, "The random tracers start below this depth.", _AT_RANDOM, at_least=0, fixed=True)
    bottom_km: float | None = setting(
        None,
        "The random tracers start above this depth. Unset: the core-mantle boundary.",
        _AT_RANDOM,
        above=0,
        fixed=True,
    )
    seed: int = setting(0, "The seed of the tracers' random places.", _AT_RANDOM, at_least=0, fixed=True)
    file: str | None = setting(
        None,
        "A table of the places at which tracers start, with columns of longitude, latitude and depth in km. It "
        "replaces count.",
        path=FileName(),
    )
