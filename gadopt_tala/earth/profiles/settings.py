"""The settings that name a profile's file and resolve what it leaves ambiguous."""

from __future__ import annotations

from ...foundations.settings import FileName, Section, needs, setting

COORDINATES = ("depth-km", "depth-m", "radius-km", "radius-m", "depth", "height", "radius", "radius-over-surface")


class ProfileSettings(Section, heading="profile"):
    """A radial profile from a file. The reader says what it took each column to be."""

    profile: str | None = setting(None, "A table of text or JSON. Unset: the paper's model.", path=FileName())
    coordinate: str | None = setting(
        None,
        "What the coordinate is. depth, height and radius are over the mantle's thickness.",
        needs("profile"),
        choices=COORDINATES,
    )
    coordinate_column: int | None = setting(
        None, "The coordinate's column, counted from 1.", needs("profile"), at_least=1
    )
    value_column: int | None = setting(None, "The values' column, counted from 1.", needs("profile"), at_least=1)
    unit: float | None = setting(
        None, "The SI value of a 1 in the file, such as 1e21 or 1000.", needs("profile"), above=0
    )
    log10: bool | None = setting(None, "Whether the file holds the values' logarithms to base 10.", needs("profile"))
    extend: bool = setting(
        False, "Continue the end values of a table that stops over 100 km short of a boundary.", needs("profile")
    )
    interpolation: str | None = setting(
        None,
        "Whether the rows are points of a curve, or layers that reach from each row up or down to the next.",
        needs("profile"),
        choices=("linear", "constant-above", "constant-below"),
    )
