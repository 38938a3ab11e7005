"""Settings for converting seismic speeds."""

from __future__ import annotations

from ...foundations.settings import FileName, needs, setting, unless
from ..profiles.settings import ProfileSettings

UNITS = ("percent", "fraction", "km/s", "m/s")
HEIGHT_UNITS = {"m": 1, "km": 1000}
HAS_TOMOGRAPHY = needs("initial.tomography", "inversion.tomography")


class ScalingSettings(ProfileSettings, heading="scaling", rules=(HAS_TOMOGRAPHY,)):
    """Between δVs/Vs and the state: by dlnρ/dlnVs, as a profile or one value, or through a mineral table."""

    profile: str | None = setting(None, "A table of dlnρ/dlnVs by depth.", unless("table"), path=FileName())
    value: float = setting(0.2, "dlnρ/dlnVs at all depths.", unless("table", "profile"), above=0, at_most=2)
    table: str | None = setting(
        None, "A mineral table with Vs. If none of the three is given: minerals.table.", path=FileName()
    )
    anelastic: str = setting(
        "Q3",
        "The table's correction to seismic frequencies, after Cammarano et al. (2003).",
        needs("table"),
        choices=("none", "Q1", "Q2", "Q3", "Q4", "Q5", "Q6"),
    )
