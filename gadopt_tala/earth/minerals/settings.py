"""Settings for a run on a mineral table."""

from __future__ import annotations

from ...foundations.settings import FileName, Section, needs, setting


class MineralSettings(Section, heading="minerals", rules=(needs("table"),)):
    """A table that gives the adiabat, and along it the density, the expansivity and the heat capacity."""

    table: str | None = setting(None, "A file of Perple_X or HeFESTo, or one on entropy and pressure.", path=FileName())
    buoyancy: str = setting(
        "expansivity",
        "From α along the adiabat, or from ρ(P, T) itself.",
        choices=("expansivity", "density"),
        fixed=True,
    )
    latent_heat: bool = setting(
        True, "Take α and c_p from the enthalpy. If false, from the table's own columns.", fixed=True
    )
    extrapolate: bool = setting(False, "Continue the table linearly, by up to a tenth of its span.", fixed=True)
    mend: bool = setting(False, "Replace bad points by interpolation along their isobar.", fixed=True)
