"""The settings that name a profile's file and resolve what it leaves ambiguous."""

from __future__ import annotations

from ...foundations.settings import FileName, Section, needs, setting

COORDINATES = ("depth-km", "depth-m", "radius-km", "radius-m", "depth", "height", "radius", "radius-over-surface")


class ProfileSettings(Section, heading="profile"):
    """A radial profile from a file. The run prints how it has read each column."""

    profile: str | None = setting(
        None,
        "A text or JSON file with a table of the quantity by depth or radius. Unset: the built-in profile of "
        "Burkhart et al.",
        path=FileName(),
    )
    coordinate: str | None = setting(
        None,
        "What the table's coordinate measures. `depth`, `height` and `radius` are in units of the mantle's "
        "thickness. Unset: inferred from the file.",
        needs("profile"),
        choices=COORDINATES,
    )
    coordinate_column: int | None = setting(
        None,
        "The column of the depth or radius, counted from 1. Unset: inferred from the file.",
        needs("profile"),
        at_least=1,
    )
    value_column: int | None = setting(
        None, "The column of the values, counted from 1. Unset: inferred from the file.", needs("profile"), at_least=1
    )
    unit: float | None = setting(
        None,
        "The factor that converts the file's values to SI units, such as 1000 for g/cm³. Unset: inferred from the "
        "file.",
        needs("profile"),
        above=0,
    )
    log10: bool | None = setting(
        None,
        "Whether the file holds the values' logarithms to base 10. Unset: inferred from the column's name.",
        needs("profile"),
    )
    extend: bool = setting(
        False,
        "Accept a table that stops over 100 km short of the surface or the core, and continue its end values.",
        needs("profile"),
    )
    interpolation: str | None = setting(
        None,
        "`linear` joins the rows by straight lines. With the other two, each row is a layer that reaches up or down "
        "to the next row.",
        needs("profile"),
        choices=("linear", "constant-above", "constant-below"),
    )
