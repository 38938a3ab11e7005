"""Settings for converting seismic speeds."""

from __future__ import annotations

from ...foundations.settings import FileName, needs, setting, unless
from ..profiles.settings import ProfileSettings

UNITS = ("percent", "fraction", "km/s", "m/s")
HEIGHT_UNITS = {"m": 1, "km": 1000}
HAS_TOMOGRAPHY = needs("initial.tomography", "inversion.tomography")


class ScalingSettings(ProfileSettings, heading="scaling", rules=(HAS_TOMOGRAPHY,)):
    """How shear-wave speed is converted to temperature and density: by dlnρ/dlnVs, or through a mineral table."""

    profile: str | None = setting(None, "A file with a table of dlnρ/dlnVs by depth.", unless("table"), path=FileName())
    value: float = setting(
        0.2, "One value of dlnρ/dlnVs for all depths.", unless("table", "profile"), above=0, at_most=2
    )
    table: str | None = setting(
        None,
        "A mineral table that has Vs. If none of profile, value and table is given, minerals.table is used where it "
        "is set.",
        path=FileName(),
    )
    anelastic: str = setting(
        "Q3",
        "The attenuation model of Cammarano et al. (2003) that corrects the table's speeds to seismic frequencies.",
        needs("table"),
        choices=("none", "Q1", "Q2", "Q3", "Q4", "Q5", "Q6"),
    )
