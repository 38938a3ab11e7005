"""Work out what a table's columns are, and give its profile over the mantle in SI units."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np

from ..errors import InputError
from .settings import COORDINATES, ProfileSettings
from .table import Table, read_table

SURFACE_KM, THICKNESS_KM = 6371.0, 2891.0
_LARGEST_GAP_KM = 100


@dataclass(frozen=True)
class _Quantity:
    names: str
    """A pattern for the words that name it."""
    unit: str
    readings: tuple[tuple[float, float, float, str], ...]
    """The range of the median, the factor to SI, and the words, for each unit that can be recognised."""


QUANTITIES = {
    "viscosity": _Quantity(
        r"visc\w*|eta|mu|η|μ", "Pa s", ((1e15, 1e28, 1, "in Pa s"), (1e-5, 1e5, 1e22, "relative to 1e22 Pa s"))
    ),
    "density": _Quantity(
        r"dens\w*|rho|ρ",
        "kg/m³",
        ((2500, 7000, 1, "in kg/m³"), (2.5, 7, 1000, "in g/cm³"), (0.5, 2, 4686, "relative to 4686 kg/m³")),
    ),
    "reference_temperature": _Quantity(
        r"temp\w*|t|tbar|adiabat\w*|geotherm", "K", ((500, 6000, 1, "in K"), (0.1, 1.5, 3900, "relative to 3900 K"))
    ),
    "expansivity": _Quantity(r"\w*expans\w*|alpha|α", "1/K", ((1e-6, 1e-4, 1, "in 1/K"),)),
    "conductivity": _Quantity(r"\w*conduct\w*|kappa", "W/(m K)", ((2, 100, 1, "in W/(m K)"),)),
    "heat_capacity": _Quantity(r"capacity|specific|cp", "J/(kg K)", ((500, 3000, 1, "in J/(kg K)"),)),
    "gravity": _Quantity(r"grav\w*|g", "m/s²", ((5, 20, 1, "in m/s²"),)),
    "internal_heating": _Quantity(r"heating|production|h", "W/kg", ((0, 1e-9, 1, "in W/kg"),)),
}
_TO_DEPTH_KM: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "depth-km": lambda x: x,
    "depth-m": lambda x: x / 1000,
    "radius-km": lambda x: SURFACE_KM - x,
    "radius-m": lambda x: SURFACE_KM - x / 1000,
    "depth": lambda x: x * THICKNESS_KM,
    "height": lambda x: (1 - x) * THICKNESS_KM,
    "radius": lambda x: (x.max() - x) * THICKNESS_KM if 2.15 < x.max() < 2.25 else SURFACE_KM - x * THICKNESS_KM,
    "radius-over-surface": lambda x: SURFACE_KM * (1 - x),
}


@dataclass(frozen=True)
class RadialProfile:
    """Values in SI units from the surface to the CMB. A repeated depth is a jump."""

    depths_km: np.ndarray
    values: np.ndarray
    description: str
    """What each column was taken to be."""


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
) -> RadialProfile:
    """Read a table of one of `QUANTITIES` in the Earth's mantle. The keywords are those of a case file."""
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
    )
    return _Reading(read_table(Path(path)), quantity, settings).profile()


class _Reading:
    def __init__(self, table: Table, quantity: str, settings: ProfileSettings) -> None:
        self._table, self._quantity, self._settings = table, quantity, settings
        self._columns = range(len(table.names))
        for key in ("coordinate_column", "value_column"):
            if (getattr(settings, key) or 0) > len(table.names):
                self._refuse(f"it has only {len(table.names)} columns", key)

    def profile(self) -> RadialProfile:
        position, kind = self._coordinate()
        column = self._value_column(position)
        depths, raw = _TO_DEPTH_KM[kind](self._table.values[:, position]), self._table.values[:, column]
        rows = self._mantle_rows(depths)
        self._require(np.isfinite(raw), rows, f"column {column + 1} holds no finite number")
        values, words = self._in_si(raw[rows], column)
        is_heating = self._quantity == "internal_heating"
        self._require(values >= 0 if is_heating else values > 0, rows, f"the {self._quantity} must be positive", True)
        span = f"{max(depths[rows[0]], 0):.0f} to {min(depths[rows[-1]], THICKNESS_KM):.0f} km"
        description = (
            f"{self._settings.profile}: {self._label(position)} is {kind}, {self._label(column)} is the "
            f"{self._quantity.replace('_', ' ')} {words}; {len(rows)} rows cover depths of {span}, "
            f"with values from {values.min():.4g} to {values.max():.4g} {QUANTITIES[self._quantity].unit}."
        )
        return RadialProfile(depths[rows].round(6), values, description)

    def _coordinate(self) -> tuple[int, str]:
        settings = self._settings
        by_name = {column: self._kinds_by_name(column) for column in self._columns}
        columns = [column for column in self._columns if column + 1 != settings.value_column]
        if settings.coordinate_column:
            columns = [settings.coordinate_column - 1]
        elif named := [column for column in columns if by_name[column]]:
            family = (settings.coordinate or "").split("-")[0]
            columns = [column for column in named if by_name[column][0].startswith(family)] or named
        else:
            columns = [column for column in columns if not self._names_quantity(column)]
        fits: dict[tuple[int, str], float] = {}
        for column in columns:
            x = self._table.values[:, column]
            x = x[np.isfinite(x)]
            for kind in [settings.coordinate] if settings.coordinate else by_name[column] or COORDINATES:
                depths = _TO_DEPTH_KM[kind](x) if len(x) else x
                reach = SURFACE_KM if "-" in kind or "radius" in kind else THICKNESS_KM
                if len(x) and depths.min() > -_LARGEST_GAP_KM and depths.max() < reach + _LARGEST_GAP_KM:
                    disorder = min((np.diff(x) < 0).sum(), (np.diff(x) > 0).sum()) / len(x)
                    gap = max(depths.min(), THICKNESS_KM - depths.max(), _LARGEST_GAP_KM)
                    fits[column, kind] = gap + 1e4 * disorder
        best = [fit for fit, score in fits.items() if score == min(fits.values())]
        if not best:
            self._refuse("no column looks like a depth or a radius in the Earth", "coordinate and coordinate_column")
        # A table that ends at the CMB is likelier than one that ends somewhere in the core.
        best = [fit for fit in best if self._ends_at_a_boundary(*fit)] or best
        if len({kind.split("-")[0] for _, kind in best}) > 1 and all(by_name[column] for column, _ in best):
            best = best[:1] if len({column for column, _ in best}) > 1 else best  # both depth and radius are given
        if len(best) > 1:
            options = " or ".join(f"column {column + 1} as {kind}" for column, kind in best)
            self._refuse(f"the coordinate could be {options}", "coordinate or coordinate_column")
        self._require(np.isfinite(self._table.values[:, best[0][0]]), None, "the coordinate is no finite number")
        return best[0]

    def _ends_at_a_boundary(self, column: int, kind: str) -> bool:
        deepest = np.nanmax(_TO_DEPTH_KM[kind](self._table.values[:, column]))
        return bool(min(abs(deepest - THICKNESS_KM), abs(deepest - SURFACE_KM) if "-" in kind else 1e9) < 150)

    def _kinds_by_name(self, column: int) -> list[str]:
        words = _words(self._table.names[column])
        families = {"depth": {"depth", "depths"}, "radius": {"radius", "radii", "r", "rad"}, "height": {"height"}}
        kinds = [kind for kind in COORDINATES if families[kind.split("-")[0]] & set(words[:3])]
        return [kind for kind in kinds if kind.rpartition("-")[2] in {"km", "m"} & set(words)] or kinds

    def _names_quantity(self, column: int) -> bool:
        """Single letters count only as the first word, since units are full of them."""
        words = [word for word in _words(self._table.names[column]) if word not in ("log", "ln")]
        words = [word for place, word in enumerate(words) if len(word) > 1 or not place]
        return any(re.fullmatch(QUANTITIES[self._quantity].names, word) for word in words)

    def _value_column(self, position: int) -> int:
        if self._settings.value_column:
            return self._settings.value_column - 1
        others = [column for column in self._columns if column != position and not self._kinds_by_name(column)]
        others = [column for column in others if np.isfinite(self._table.values[:, column]).any()]
        named = [column for column in others if self._names_quantity(column)]
        if len(named or others) != 1:
            self._refuse(f"it is not clear which column holds the {self._quantity}", "value_column")
        column = (named or others)[0]
        for other in QUANTITIES.keys() - {self._quantity} if not named else ():
            if _Reading(self._table, other, self._settings)._names_quantity(column):
                self._refuse(f"{self._label(column)} seems to be the {other}", "value_column")
        return column

    def _mantle_rows(self, depths: np.ndarray) -> np.ndarray:
        """From the top down, as far as the first row at or below the CMB: a second row there is the core's."""
        rows = np.arange(len(depths))[:: 1 if depths[0] <= depths[-1] else -1]
        self._require(
            np.diff(depths[rows], prepend=-np.inf) >= 0, rows, "the depths must rise or fall throughout", True
        )
        ordered = depths[rows].round(3)
        first = max(int(np.searchsorted(ordered, 0, side="right")) - 1, 0)
        # Models put the CMB a few km apart, so a jump close above ours is taken for it.
        jumps = np.flatnonzero((np.diff(ordered) == 0) & (abs(ordered[1:] - THICKNESS_KM) < 15))
        last = int(jumps[0] if jumps.size else min(int(np.searchsorted(ordered, THICKNESS_KM)), len(rows) - 1))
        if last <= first or (
            max(ordered[first], THICKNESS_KM - ordered[last]) > _LARGEST_GAP_KM and not self._settings.extend
        ):
            lines = f"lines {self._table.lines[rows[first]]} and {self._table.lines[rows[last]]}"
            covered = f"{ordered[first]:.0f} to {ordered[last]:.0f} km ({lines})"
            self._refuse(
                f"it covers depths of only {covered}, of 0 to {THICKNESS_KM:.0f}", "extend = true, or coordinate"
            )
        return rows[first : last + 1]

    def _in_si(self, raw: np.ndarray, column: int) -> tuple[np.ndarray, str]:
        settings, name = self._settings, self._table.names[column].lower()
        words = _words(name)
        is_log = "log" in words if settings.log10 is None else settings.log10
        may_be_log = "ln" in words or (self._quantity == "viscosity" and raw.min() > 15 and raw.max() < 28)
        if may_be_log and not is_log and settings.log10 is None and settings.unit is None:
            self._refuse("the values could be logarithms", "log10 or unit")
        values, how = (10 ** np.minimum(raw, 300), "as log10 of a value ") if is_log else (raw, "")
        if settings.unit is not None:
            return settings.unit * values, f"{how}in units of {settings.unit:g} {QUANTITIES[self._quantity].unit}"
        if factor := re.search(r"(?:1e|10\^|10\*\*)\{?\(?([-+]?\d+)", name):
            values, how = values * 10.0 ** int(factor[1]), f"{how}times 1e{int(factor[1])} "
        if self._quantity == "reference_temperature" and {"c", "celsius", "degc"} & set(words):
            return values + 273.15, "in °C"
        for low, high, unit, description in QUANTITIES[self._quantity].readings:
            if low <= np.median(abs(values)) <= high:
                return unit * values, how + description
        self._refuse(f"the unit of values around {np.median(values):.3g} is not clear", "unit")

    def _require(self, holds: np.ndarray, rows: np.ndarray | None, problem: str, is_ordered: bool = False) -> None:
        """`holds` is for each of `rows` if `is_ordered`, and else for each row of the table."""
        rows = np.arange(len(holds)) if rows is None else rows
        failing = rows[~(holds if is_ordered else holds[rows])]
        if failing.size:
            raise InputError(
                f"{self._settings.profile}, line {self._table.lines[failing[0]]}: {problem}. Correct or remove the "
                f"line, or pick other columns with {self._quantity}.coordinate_column and value_column."
            )

    def _label(self, column: int) -> str:
        name = self._table.names[column]
        return f"column {column + 1}" + (f" ('{name}')" if name else "")

    def _refuse(self, problem: str, remedy: str) -> NoReturn:
        first = self._table.lines[0]
        raise InputError(f"{self._settings.profile}, from line {first}: {problem}. Set {self._quantity}.{remedy}.")


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
