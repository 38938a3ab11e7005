"""Read a table of points of residual topography."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np

from ...errors import InputError
from ...foundations.ranges import FILL_VALUES, RANGES
from ..profiles.layout import read_table
from ..profiles.quantities import words_of
from ..profiles.table import Table
from .settings import HEIGHT_UNITS

_ROLE = "residual topography"
_LARGEST_MB = 20
_RESIDUAL = r"res|resid\w*|dyn\w*|anomal\w*"
_HEIGHT = r"topo\w*|heights?|elev\w*|z"
_NOT_A_HEIGHT = (
    r"err\w*|stderr|sig\w*|std\w*|sd|unc\w*|id|index|no|number|ages?|ma|myr"
    r"|grav\w*|mgal|geoid|thick\w*|sed|sediments?|corr|correction"
)
_NOT_A_RESIDUAL = r"obs\w*|total|pred\w*|bathy\w*|depths?|basement"
_SPELLINGS = {"km": r"km|kilomet\w+", "m": r"m|met(er|re)s?"}
_SET_THE_COLUMN = "Name the column of the heights with --topography-column, or with column= in Python"
_SET_THE_UNIT = "Give their unit with --topography-unit, or with unit= in Python"


@dataclass(frozen=True)
class Spots:
    longitudes: np.ndarray
    latitudes: np.ndarray
    heights_m: np.ndarray
    description: str


def read_spots(path: Path, column: int | str | None = None, unit: str | None = None) -> Spots:
    """`column` is the heights' name, or their column counted from 1. `unit` overrides the unit in the header."""
    if unit not in (None, *HEIGHT_UNITS):
        raise InputError(f"the unit of the {_ROLE} must be one of {', '.join(HEIGHT_UNITS)}, not {unit!r}.")
    table = read_table(path, lambda sideways: False, _ROLE, _LARGEST_MB)
    if len(table.names) < 3:
        _refuse(path, "needs columns of latitude, longitude and height")
    place = _place_columns(path, table)
    spare = [each for each in range(len(table.names)) if each not in place]
    height = _height_column(path, table, spare) if column is None else _given_column(path, table, spare, column)
    columns = [*place, height]
    for row, index in np.argwhere(~np.isfinite(table.values[:, columns])):
        where = table.where(row, columns[index])
        raise InputError(f"the {_ROLE} {path}, {where}: {table.label(columns[index])} holds no finite number.")
    *others, last = table.values[:, columns]
    if len(others) > 1 and last.all() and np.allclose(last, np.sum(others, axis=0), rtol=1e-3):
        raise InputError(
            f"the {_ROLE} {path}, {table.where(-1, height)}: this row is the total of the others. Remove it."
        )
    rows = np.flatnonzero(~np.isin(table.values[:, height], FILL_VALUES))
    latitudes, longitudes, values = table.values[rows][:, columns].T
    if not values.any():
        _refuse(path, f"has no heights in {table.label(height)}. {_SET_THE_COLUMN}")
    unit = unit or _unit_of(path, table, height, values)
    _require_plausible(path, table, height, rows, unit)
    is_depth = _is_named(table.names[height], "depths?")
    description = (
        f"Residual topography: {path.name}, read as {len(rows)} points, with latitude, longitude and "
        f"{'depth' if is_depth else 'height'} in {unit} in columns {', '.join(str(each + 1) for each in columns)}."
    )
    if missing := len(table.values) - len(rows):
        description += f" {missing} row(s) with a fill value are left out."
    return Spots(longitudes, latitudes, (-1 if is_depth else 1) * HEIGHT_UNITS[unit] * values, description)


def _place_columns(path: Path, table: Table) -> list[int]:
    """Return the columns of latitude and longitude. Without names they are the first two, in the order that fits."""
    place = [
        column
        for pattern in (r"\W*lat", r"\W*(lon|lng)")
        for column in [each for each, name in enumerate(table.names) if re.match(pattern, name.lower())][:1]
    ]
    largest = abs(np.nan_to_num(table.values, posinf=0, neginf=0)).max(axis=0)
    if len(place) < 2:
        if largest[:2].max() <= 90:
            raise InputError(f"in the {_ROLE} {path}, either column could be the latitude. Name them in a first line.")
        if len(table.names) > 3 and (np.diff(table.values[:, 0]) == 1).all():
            _refuse(path, "seems to number its rows in column 1. Name the columns in a first line")
        place = [0, 1] if largest[1] > 90 else [1, 0]
    for column, limit, noun in zip(place, (90, 720), ("latitudes", "longitudes"), strict=True):
        if largest[column] > limit:
            raise InputError(
                f"in the {_ROLE} {path}, {table.label(column)} goes beyond ±{limit}°, so it holds no {noun}. Name the "
                "columns in a first line."
            )
    return place


def _height_column(path: Path, table: Table, spare: list[int]) -> int:
    """Return the one column whose name says most clearly that it is the residual."""
    names = table.names
    possible = [each for each in spare if not _is_named(names[each], _NOT_A_HEIGHT)]
    residuals = [each for each in possible if _is_named(names[each], _RESIDUAL)]
    possible = [each for each in possible if not _is_named(names[each], _NOT_A_RESIDUAL)]
    found = residuals or [each for each in possible if _is_named(names[each], _HEIGHT)] or possible
    if len(spare) > 1 and not any(_is_named(names[each], f"{_RESIDUAL}|{_HEIGHT}") for each in found):
        # Errors, ages and water depths keep to one sign, whereas a residual has both.
        found = [each for each in found if (table.values[:, each] < 0).any() and (table.values[:, each] > 0).any()]
    if len(found) != 1:
        problem = "has several columns that could be" if found else "has no column that is clearly"
        _refuse(path, f"{problem} the residual: {', '.join(map(table.label, found or spare))}. {_SET_THE_COLUMN}")
    return found[0]


def _given_column(path: Path, table: Table, spare: list[int], given: int | str) -> int:
    wanted = str(given).strip().lower()
    for column in spare:
        name = table.names[column].lower()
        if wanted in (str(column + 1), name, re.split(r"\s*[(\[]", name)[0]):
            return column
    _refuse(path, f"has no column {given!r} beside those of the place. It has {', '.join(map(table.label, spare))}")


def _unit_of(path: Path, table: Table, column: int, values: np.ndarray) -> str:
    """Return the unit that the header states, or else the one that gives the heights a plausible size."""
    name, usual = table.names[column], RANGES["typical residual topography"]
    size = float(np.median(abs(values[values != 0])))
    stated = [unit for unit, pattern in _SPELLINGS.items() if _is_named(name, pattern)]
    found = stated or [unit for unit, metres in HEIGHT_UNITS.items() if size * metres in usual]
    if len(found) != 1 or _is_named(name, "[cm]m|ft|feet"):
        _refuse(
            path, f"has values of about {size:.3g} in {table.label(column)}, not clearly in m or km. {_SET_THE_UNIT}"
        )
    return found[0]


def _require_plausible(path: Path, table: Table, column: int, rows: np.ndarray, unit: str) -> None:
    values = table.values[rows, column]
    worst = int(abs(values).argmax())
    if values[worst] * HEIGHT_UNITS[unit] not in RANGES["residual topography"]:
        raise InputError(
            f"the {_ROLE} {path}, {table.where(rows[worst], column)}: a height of {values[worst]:g} {unit} is not "
            "plausible. Correct the line, or give another unit with --topography-unit, or with unit= in Python."
        )
    if values.mean() * HEIGHT_UNITS[unit] not in RANGES["mean residual topography"]:
        mean = f"{values.mean():.3g} {unit}"
        _refuse(
            path, f"has a mean of {mean} in {table.label(column)}, too far from zero for a residual. {_SET_THE_COLUMN}"
        )


def _is_named(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words_of(name))


def _refuse(path: Path, problem: str) -> NoReturn:
    raise InputError(f"the {_ROLE} {path} {problem}.")
