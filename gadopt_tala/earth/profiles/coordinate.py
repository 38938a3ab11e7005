"""Work out which of a table's columns says where each row is, and on what scale."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...physics.planet import Planet
from .quantities import quantities_named, words_of
from .settings import COORDINATES, ProfileSettings
from .table import Table

LARGEST_GAP_KM = 100
SAME_DEPTH_KM = 15
"""Depths this close count as the same, since Earth models put the CMB a few km apart."""


def _depths_km(x: np.ndarray, kind: str, planet: Planet) -> np.ndarray:
    surface, thickness, top = planet.radius_km, planet.mantle_km, planet.radii[1]
    if kind == "radius" and abs(np.nanmax(x) / top - 1) < 0.023:  # such as the benchmarks' 2.22
        top = np.nanmax(x)
    return {
        "depth-km": x,
        "depth-m": x / 1000,
        "radius-km": surface - x,
        "radius-m": surface - x / 1000,
        "depth": x * thickness,
        "height": (1 - x) * thickness,
        "radius": (top - x) * thickness,
        "radius-over-surface": surface * (1 - x),
    }[kind]


@dataclass(frozen=True, eq=False)
class Coordinate:
    """One interpretation of a table's column as a depth or a radius."""

    column: int
    kind: str
    depths_km: np.ndarray
    planet: Planet

    @property
    def gaps_km(self) -> tuple[float, float]:
        """How far it stops short of the surface, and of the CMB."""
        return float(np.nanmin(self.depths_km)), float(self.planet.mantle_km - np.nanmax(self.depths_km))

    @property
    def has_unit(self) -> bool:
        return self.kind.endswith(("-km", "-m"))

    @property
    def is_in_the_planet(self) -> bool:
        reach = self.planet.mantle_km if self.kind in ("depth", "height") else self.planet.radius_km
        return self.gaps_km[0] > -LARGEST_GAP_KM and np.nanmax(self.depths_km) < reach + LARGEST_GAP_KM

    @property
    def misfit(self) -> float:
        """How badly it fits the mantle. It is least for a column that spans the mantle and never turns back."""
        steps = np.diff(self.depths_km[np.isfinite(self.depths_km)])
        return float(
            max(*self.gaps_km, LARGEST_GAP_KM) + 1e4 * min((steps < 0).sum(), (steps > 0).sum()) / (len(steps) + 1)
        )

    @property
    def spans_the_mantle(self) -> bool:
        return self.misfit == LARGEST_GAP_KM

    @property
    def knows_the_cmb(self) -> bool:
        """Whether it stops at the CMB or jumps there, as no other column would by chance."""
        is_by_chance = self.kind in ("depth", "height") and self.gaps_km[0] > 150  # any column may end at 0 or 1
        stops_there = abs(self.gaps_km[1]) < 150 and not is_by_chance
        return stops_there or (abs(self.depths_km - self.planet.mantle_km) < SAME_DEPTH_KM).sum() == 2

    @property
    def covered_km(self) -> float:
        """How much of the mantle's thickness it covers."""
        return self.planet.mantle_km - sum(max(gap, 0) for gap in self.gaps_km)

    @property
    def reaches_the_centre(self) -> bool:
        return bool(abs(np.nanmax(self.depths_km) - self.planet.radius_km) < 150)

    @property
    def is_a_whole_planet(self) -> bool:
        return self.reaches_the_centre and (self.spans_the_mantle or self.knows_the_cmb)

    def agrees_with(self, other: Coordinate) -> bool:
        return not (abs(self.depths_km - other.depths_km) > 2 * SAME_DEPTH_KM).any()

    def mantle_rows(self) -> np.ndarray:
        """Return the rows from the top down to the first at or below the CMB. A second row there is the core's."""
        rows = np.arange(len(self.depths_km))[:: 1 if self.depths_km[0] <= self.depths_km[-1] else -1]
        ordered = self.depths_km[rows].round(3)
        first = max(int(np.searchsorted(ordered, 0, side="right")) - 1, 0)
        jumps = np.flatnonzero((np.diff(ordered) == 0) & (abs(ordered[1:] - self.planet.mantle_km) < SAME_DEPTH_KM))
        last = int(jumps[0] if jumps.size else min(int(np.searchsorted(ordered, self.planet.mantle_km)), len(rows) - 1))
        return rows[first : max(first, last) + 1]


def readings_of(table: Table, column: int, kinds: list[str] | tuple[str, ...] = COORDINATES) -> list[Coordinate]:
    """Return the column's interpretations, among `kinds`, that put it within the planet."""
    x = table.values[:, column]
    if not np.isfinite(x).any():
        return []
    readings = (
        Coordinate(column, kind, _depths_km(np.where(np.isfinite(x), x, np.nan), kind, table.planet), table.planet)
        for kind in kinds
    )
    return [reading for reading in readings if reading.is_in_the_planet]


def kinds_by_name(name: str) -> list[str]:
    words = words_of(name)
    families = {"depth": {"depth", "depths"}, "radius": {"radius", "radii", "r", "rad"}, "height": {"height"}}
    kinds = [kind for kind in COORDINATES if families[kind.split("-")[0]] & set(words[:3])]
    return [kind for kind in kinds if kind.rpartition("-")[2] in {"km", "m"} & set(words)] or kinds


def candidates(table: Table, settings: ProfileSettings) -> list[Coordinate]:
    """The readings that fit the mantle best, among those that the settings and the names allow."""
    by_name = [kinds_by_name(name) for name in table.names]
    columns = [column for column in range(len(by_name)) if column + 1 != settings.value_column]
    if settings.coordinate_column:
        columns = [settings.coordinate_column - 1]
    elif named := [column for column in columns if by_name[column]]:
        family = (settings.coordinate or "").split("-")[0]
        columns = [column for column in named if by_name[column][0].startswith(family)] or named
    else:
        quantities = quantities_named(table.names)
        columns = [column for column in columns if not quantities[column]]
    found = []
    for column in columns:
        found += readings_of(
            table, column, [settings.coordinate] if settings.coordinate else by_name[column] or COORDINATES
        )
    stated = [each for each in found if _states_its_unit(table, each) and each.covered_km > LARGEST_GAP_KM]
    found = [each for each in found if not stated or any(map(each.agrees_with, stated))]
    best = [reading for reading in found if reading.misfit == min(other.misfit for other in found)]
    if best and not best[0].spans_the_mantle:  # then the smallest gap does not tell which scale the column is on
        rivals = [each for each in found if each.column == best[0].column and each not in best]
        best += [each for each in rivals if each.covered_km > max(best[0].covered_km, LARGEST_GAP_KM) / 10]
    if all(by_name[reading.column] for reading in best):  # a scale that has no unit is the less certain
        best = [reading for reading in best if reading.has_unit] or best
    return [each for index, each in enumerate(best) if not any(map(each.agrees_with, best[:index]))]


def _states_its_unit(table: Table, reading: Coordinate) -> bool:
    return reading.has_unit and kinds_by_name(table.names[reading.column]) == [reading.kind]


def objection(table: Table, chosen: Coordinate, settings: ProfileSettings) -> tuple[str, str] | None:
    """Return what speaks against a guessed coordinate, with the setting that would settle it, or None."""
    name, label = table.names[chosen.column], table.label(chosen.column)
    for column, other in enumerate(table.names):
        is_rival = column != chosen.column and kinds_by_name(other) and column + 1 != settings.value_column
        if is_rival and not (settings.coordinate_column or settings.coordinate):
            rivals = [rival for rival in readings_of(table, column) if rival.spans_the_mantle]
            if _states_its_unit(table, chosen) and not any(rival.has_unit for rival in rivals):
                continue  # a nondimensional column may be on any scale
            if rivals and not any(map(chosen.agrees_with, rivals)):
                return f"{label} and {table.label(column)} give different depths", "coordinate_column"
    if settings.coordinate:
        return None
    whole = [each.kind for each in readings_of(table, chosen.column) if each.spans_the_mantle and each.knows_the_cmb]
    is_unmarked = (
        chosen.kind == "radius-over-surface" and not (abs(chosen.depths_km - table.planet.mantle_km) < 1).any()
    )
    if whole and (not chosen.spans_the_mantle or (is_unmarked and not chosen.knows_the_cmb)):
        return f"{label} is named like a {chosen.kind}, but fits the mantle as {' or '.join(whole)}", "coordinate"
    has_cmb_row = (abs(chosen.depths_km - table.planet.mantle_km) < SAME_DEPTH_KM).any()
    ends_anywhere = chosen.gaps_km[1] < 0 and not (chosen.knows_the_cmb or chosen.reaches_the_centre or has_cmb_row)
    if ends_anywhere and not kinds_by_name(name) and not settings.coordinate_column:
        return f"{label} may not be a {chosen.kind}, since it passes the CMB and ends within the core", "coordinate"
    return None
