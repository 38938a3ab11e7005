"""Read a table's profile over the mantle in SI units, or name all the settings that an ambiguous table needs."""

from __future__ import annotations

import dataclasses
import hashlib
import itertools
import os
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np

from ...errors import InputError
from ...foundations.ranges import RANGES
from ...physics.planet import EARTH, Planet, is_earth
from . import coordinate as coordinates
from .coordinate import LARGEST_GAP_KM, SAME_DEPTH_KM, Coordinate
from .layout import read_table
from .quantities import QUANTITIES, is_earthlike, is_upside_down, quantities_named, unit_by_size, words_of
from .settings import ProfileSettings
from .table import Table

_MOST_LAYERS = 25
"""A table with more rows is taken to sample a curve."""


@dataclass(frozen=True)
class RadialProfile:
    """A quantity by depth, as `read_profile` returns it.

    Attributes:
        depths_km: The depths from the top down, in km. A repeated depth is a jump.
        values: The value at each depth, in SI units.
        description: A sentence that says how each column of the file was read.
    """

    depths_km: np.ndarray
    values: np.ndarray
    description: str


def digest_of(profile: RadialProfile) -> str:
    """Return the hash by which a resumed run recognises the profile."""
    return hashlib.sha256(np.concatenate([profile.depths_km, profile.values]).astype(np.float32).tobytes()).hexdigest()


def read_profile(
    path: str | os.PathLike[str],
    quantity: str,
    *,
    coordinate: str | None = None,
    coordinate_column: int | None = None,
    value_column: int | None = None,
    unit: float | None = None,
    log10: bool | None = None,
    extend: bool = False,
    interpolation: str | None = None,
    planet: Planet = EARTH,
) -> RadialProfile:
    """Read a table of one quantity by depth or radius, and return a `RadialProfile` in km and SI units.

    Whatever is left at None is inferred from the file. If the file is ambiguous, an `InputError` names the argument to
    give. docs/inputs.md describes the formats.

    Args:
        path: A text or JSON file.
        quantity: "viscosity", "density", "reference_temperature", "expansivity", "conductivity", "heat_capacity",
            "gravity", "internal_heating", or "scaling" for dlnρ/dlnVs.
        coordinate: "depth-km", "depth-m", "radius-km", "radius-m" or "radius-over-surface". Or "depth", "height" or
            "radius", in units of the mantle's thickness.
        coordinate_column, value_column: The columns to read, counted from 1.
        unit: The factor that converts the file's values to SI units, such as 1000 for g/cm³.
        log10: Whether the file holds the values' logarithms to base 10.
        extend: Accept a table that stops over 100 km short of the surface or the core.
        interpolation: "linear" joins the rows by straight lines. With "constant-above" or "constant-below", each row is
            a layer that reaches up or down to the next row.
        planet: The `Planet` whose mantle the table describes.
    """
    if quantity not in QUANTITIES:
        raise InputError(f"a profile's quantity must be one of {', '.join(QUANTITIES)}, not '{quantity}'.")
    settings = ProfileSettings(
        profile=os.fspath(path),
        coordinate=coordinate,
        coordinate_column=coordinate_column,
        value_column=value_column,
        unit=unit,
        log10=log10,
        extend=extend,
        interpolation=interpolation,
    )
    table = read_table(Path(path), lambda each: _has_coordinate(dataclasses.replace(each, planet=planet)))
    table = dataclasses.replace(table, planet=planet)
    return _Reading(table if interpolation else _with_layers_opened(table), quantity, settings).profile()


def _has_coordinate(table: Table) -> bool:
    found = coordinates.candidates(table, ProfileSettings())
    is_named = any(map(coordinates.kinds_by_name, table.names))
    return any(is_named or (each.spans_the_mantle and len(np.unique(each.depths_km)) > 2) for each in found)


def _with_layers_opened(table: Table) -> Table:
    """If each row gives a layer's top and bottom, turn it into two rows, one at each of those depths."""
    for first, second in itertools.permutations(range(len(table.names)), 2):
        starts, ends = table.values[:, [first, second]].T
        steps = ends - starts
        if np.array_equal(starts[1:], ends[:-1]) and (all(steps > 0) or all(steps < 0)) and any(abs(steps) != 1):
            values = np.repeat(table.values, 2, axis=0)
            values[:, first] = values[:, second] = np.column_stack([starts, ends]).ravel()
            return dataclasses.replace(table, values=values, lines=np.repeat(table.lines, 2, axis=0))
    return table


class _Reading:
    """Interprets a table. It goes on past an ambiguity with its best guess, so that one message can name them all."""

    def __init__(self, table: Table, quantity: str, settings: ProfileSettings) -> None:
        self._table, self._quantity, self._settings = table, quantity, settings
        self._planet = table.planet
        self._doubts: dict[str, str] = {}
        for key in ("coordinate_column", "value_column"):
            if (getattr(settings, key) or 0) > len(table.names):
                self._refuse(f"it has only {len(table.names)} {table.noun}s", key)

    def profile(self) -> RadialProfile:
        table = self._table
        place, column = self._columns()
        rows, every = place.mantle_rows(), np.arange(len(table.values))
        self._require(np.isfinite(place.depths_km), every, place.column, "the coordinate is no finite number")
        is_ordered = (
            np.diff(place.depths_km, prepend=place.depths_km[0]) * (place.depths_km[-1] - place.depths_km[0]) >= 0
        )
        self._require(is_ordered, every, place.column, "the depths must rise or fall throughout")
        raw = table.values[rows, column]
        self._require(np.isfinite(raw), rows, column, f"{table.noun} {column + 1} holds no finite number")
        values, unit = self._in_si(raw, column)
        is_allowed = values >= 0 if self._quantity == "internal_heating" else values > 0
        is_allowed |= self._quantity == "scaling"  # where the composition varies, slow rock can be dense
        self._require(is_allowed, rows, column, f"the {self._quantity} must be positive")
        depths = place.depths_km[rows].round(6)
        if not self._settings.coordinate and is_upside_down(self._quantity, depths, values, self._planet):
            self._doubts[f"with {table.label(place.column)} as {place.kind}, it would fall with depth"] = "coordinate"
        ends = [abs(place.depths_km.max() - each.mantle_km) < SAME_DEPTH_KM for each in (EARTH, self._planet)]
        if ends == [True, False] and not self._settings.coordinate:
            self._doubts["it ends at the depth of the Earth's core, and not at this planet's"] = "coordinate"
        depths, values, joined = self._joined(place, depths, values)
        if self._doubts:
            self._refuse()
        span = f"{max(depths[0], 0):.0f} to {min(depths[-1], self._planet.mantle_km):.0f} km"
        description = (
            f"{self._settings.profile}: {table.label(place.column)} is {place.kind}, {table.label(column)} is the "
            f"{self._quantity.replace('_', ' ')} {unit}; {len(rows)} {joined} cover depths of {span}, "
            f"with values from {values.min():.4g} to {values.max():.4g} {RANGES[self._quantity].unit}."
        )
        return RadialProfile(depths, values, description)

    def _columns(self) -> tuple[Coordinate, int]:
        """The coordinate and the values' column, chosen together, since each can rule out a reading of the other."""
        table, places = self._table, coordinates.candidates(self._table, self._settings)
        if not places:
            body = (
                "the Earth" if is_earth(self._planet) else f"this planet, whose radius is {self._planet.radius_km:g} km"
            )
            self._refuse(
                f"no {table.noun} looks like a depth or a radius in {body}", "coordinate and coordinate_column"
            )
        pairs = [(place, column) for place in places for column in self._value_columns(place)]
        if not pairs:
            self._refuse(f"it is not clear which {table.noun} holds the {self._quantity}", "value_column")
        if self._quantity == "density" and is_earth(self._planet):  # the Earth's is known, which tells the column
            pairs = [pair for pair in pairs if is_earthlike(self._quantity, *self._curve(*pair))] or pairs
        pairs = [
            pair for pair in pairs if not is_upside_down(self._quantity, *self._curve(*pair), self._planet)
        ] or pairs
        pairs = [pair for pair in pairs if pair[0].knows_the_cmb] or pairs
        pairs = [pair for pair in pairs if pair[0].is_a_whole_planet] or pairs
        place, column = pairs[0]
        if len(places := list(dict.fromkeys(place for place, _ in pairs))) > 1:
            options = " or ".join(f"{table.noun} {each.column + 1} as {each.kind}" for each in places)
            columns = {each.column for each in places}
            keys = ["coordinate"] * (len(columns) < len(places)) + ["coordinate_column"] * (len(columns) > 1)
            self._doubts[f"the coordinate could be {options}"] = " and ".join(keys)
        elif objection := coordinates.objection(table, place, self._settings):
            self._doubts[objection[0]] = objection[1]
        if len([other for other, _ in pairs if other is place]) > 1:
            self._doubts[f"it is not clear which {table.noun} holds the {self._quantity}"] = "value_column"
        elif not self._settings.value_column and (seeming := self._seems_another(place, column)):
            self._doubts[f"{table.label(column)} seems to be the {seeming}"] = "value_column"
        return place, column

    def _value_columns(self, place: Coordinate) -> list[int]:
        if self._settings.value_column:
            return [self._settings.value_column - 1]
        table, named = self._table, quantities_named(self._table.names)
        others = [
            column
            for column, values in enumerate(table.values.T)
            if np.isfinite(values).any()
            and not np.array_equal(values, table.values[:, place.column], equal_nan=True)
            and (not coordinates.kinds_by_name(table.names[column]) or self._quantity in named[column])
        ]
        return [column for column in others if self._quantity in named[column]] or others

    def _curve(self, place: Coordinate, column: int) -> tuple[np.ndarray, np.ndarray]:
        rows = place.mantle_rows()
        return place.depths_km[rows], self._table.values[rows, column]

    def _seems_another(self, place: Coordinate, column: int) -> str | None:
        """What a column is, by its name or its values, if that is not the quantity."""
        named = quantities_named(self._table.names)[column]
        if self._quantity == "scaling":
            named = [name for name in named if name not in ("density", "wave speed", "seismic property")]
        if named:
            return None if self._quantity in named else named[0]
        upper, lower = np.interp([200, 2700], *self._curve(place, column))
        upper, lower = (upper, lower) if upper > 1000 else (1000 * upper, 1000 * lower)
        is_shear_speed = upper in RANGES["shallow vs"] and lower in RANGES["deep vs"]
        return "speed of shear waves" if is_shear_speed and self._quantity != "conductivity" else None

    def _joined(self, place: Coordinate, depths: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, str]:
        """The rows as a curve that is linear between its points, and a word for them."""
        how, noun = self._settings.interpolation, "points" if self._table.is_sideways else "rows"
        if how == "constant-above":
            kept = depths > 0
            edges, values, noun = np.r_[0, depths[kept]], values[kept], "layers"
        elif how == "constant-below":
            kept = depths < self._planet.mantle_km
            edges, values, noun = np.r_[depths[kept], self._planet.mantle_km], values[kept], "layers"
        elif how is None:
            self._doubt_layers(place, depths)
        if noun == "layers":
            depths, values = np.repeat(edges, 2)[1:-1], np.repeat(values, 2)
        if len(depths) < 2:
            mantle = "the mantle" if is_earth(self._planet) else "the mantle of this planet"
            self._refuse(f"it has no two depths within {mantle}", "coordinate")
        if max(depths[0], self._planet.mantle_km - depths[-1]) > LARGEST_GAP_KM and not self._settings.extend:
            lines = self._table.lines[place.mantle_rows()[[0, -1]], place.column]
            covered = f"{depths[0]:.0f} to {depths[-1]:.0f} km (lines {lines[0]} and {lines[1]})"
            self._doubts[f"it covers depths of only {covered}, of 0 to {self._planet.mantle_km:.0f}"] = (
                "extend = true if they are points"
                if "interpolation" in str(self._doubts)
                else "extend = true, or coordinate"
            )
        return depths, values, noun

    def _doubt_layers(self, place: Coordinate, depths: np.ndarray) -> None:
        """Note a doubt if the rows may be layers: a few rows without a jump, which reach only one boundary."""
        top, bottom = (gap > SAME_DEPTH_KM for gap in place.gaps_km)
        if not 2 < len(depths) <= _MOST_LAYERS or 0 in np.diff(depths):
            return
        if self._quantity == "scaling" and place.kind == "radius-over-surface":
            self._doubts["the rows may be layers, as in HC"] = (
                'interpolation = "constant-above" if so, and else "linear"'
            )
        if top == bottom or self._quantity == "scaling":
            return
        says_so = {"layer", "top", "bottom", "base", "from", "to"} & set(words_of(self._table.names[place.column]))
        if not says_so and (self._quantity != "viscosity" or (bottom and place.gaps_km[1] <= LARGEST_GAP_KM)):
            return
        way, value = ("up", "constant-above") if top else ("down", "constant-below")
        problem = f"the rows may be layers, each from its depth {way} to the next"
        remedy = f'interpolation = "{value}" if so, and else "linear"'
        if bottom and self._settings.extend and not says_so:  # as any curve of the upper mantle alone would look
            warnings.warn(f"{self._message({problem: remedy})} They are taken as points.", stacklevel=1)
        else:
            self._doubts[problem] = remedy

    def _in_si(self, raw: np.ndarray, column: int) -> tuple[np.ndarray, str]:
        settings, name = self._settings, self._table.names[column].lower()
        words = words_of(name)
        is_log = "log" in words if settings.log10 is None else settings.log10
        may_be_log = "ln" in words or (self._quantity == "viscosity" and raw.min() > 15 and raw.max() < 28)
        if may_be_log and not is_log and settings.log10 is None and settings.unit is None:
            self._doubts["the values could be logarithms"] = "log10 or unit"
        values, how = (10 ** np.minimum(raw, 300), "as log10 of a value ") if is_log else (raw, "")
        if settings.unit is not None:
            return settings.unit * values, f"{how}in units of {settings.unit:g} {RANGES[self._quantity].unit}"
        if factor := re.search(r"(?:1e|10\^|10\*\*)\{?\(?([-+]?\d+)", name):
            values, how = values * 10.0 ** int(factor[1]), f"{how}times 1e{int(factor[1])} "
        if self._quantity == "reference_temperature" and {"c", "celsius", "degc"} & set(words):
            return values + 273.15, "in °C"
        reading = unit_by_size(self._quantity, values, name, self._planet)
        if reading is None and "value_column" not in self._doubts.values():
            self._doubts[f"the unit of values around {np.median(values):.3g} is not clear"] = "unit"
        return (reading[0] * values, how + reading[1]) if reading else (values, "")

    def _require(self, holds: np.ndarray, rows: np.ndarray, column: int, problem: str) -> None:
        """Refuse the table at the first of `rows` for which `holds` is false."""
        if holds.all():
            return
        if self._doubts:  # the fault may lie in the guess
            self._refuse()
        raise InputError(
            f"{self._settings.profile}, {self._table.where(int(rows[~holds][0]), column)}: {problem}. Correct or "
            f"remove it, or pick other {self._table.noun}s with {self._quantity}.coordinate_column and value_column."
        )

    def _refuse(self, problem: str = "", remedy: str = "") -> NoReturn:
        raise InputError(self._message(self._doubts | ({problem: remedy} if problem else {})))

    def _message(self, doubts: dict[str, str]) -> str:
        remedies = "; and ".join(f"{self._quantity}.{remedy}" for remedy in dict.fromkeys(doubts.values()))
        return f"{self._settings.profile}, from line {self._table.lines.min()}: {'; '.join(doubts)}. Set {remedies}."
