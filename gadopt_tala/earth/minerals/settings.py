"""Settings for a run on a mineral table."""

from __future__ import annotations

from ...foundations.settings import FileName, Section, needs, setting


class MineralSettings(Section, heading="minerals", rules=(needs("table"),)):
    """A mineral-physics table, which gives the adiabat and its density, expansivity and heat capacity."""

    table: str | None = setting(
        None, "A file from Perple_X or HeFESTo, or a table by entropy and pressure.", path=FileName()
    )
    buoyancy: str = setting(
        "expansivity",
        "`expansivity` makes the buoyancy linear in the temperature, with α along the adiabat. `density` looks up "
        "the table's ρ(P, T) at each node.",
        choices=("expansivity", "density"),
        fixed=True,
    )
    latent_heat: bool = setting(
        True,
        "Derive α and c_p from the table's enthalpy, so that they include latent heat. If false, they are read from "
        "the table's own columns.",
        fixed=True,
    )
    extrapolate: bool = setting(
        False, "Continue the table linearly beyond its edges, by up to a tenth of its range.", fixed=True
    )
    mend: bool = setting(
        False, "Replace the table's missing or implausible points by interpolation along their isobar.", fixed=True
    )
