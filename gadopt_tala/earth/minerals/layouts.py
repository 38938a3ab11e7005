"""The files of Perple_X and HeFESTo, and the entropy-pressure layout, as columns in SI units."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...foundations.text import LARGEST_MODEL_MB, MOST_LINES, is_cut_short, read_text

_PER_KG = {"j/kg": 1, "kj/kg": 1e3, "j/g": 1e3, "kj/g": 1e6}
_PER_KG_K = {"j/k/kg": 1, "j/kg/k": 1, "j/g/k": 1e3, "j/k/g": 1e3}
_SPEED = {"km/s": 1e3, "m/s": 1}
_COLUMNS: dict[str, tuple[str, dict[str, float]]] = {
    "p": ("pressure", {"bar": 1e5, "kbar": 1e8, "gpa": 1e9, "mpa": 1e6, "pa": 1}),
    "t": ("temperature", {"k": 1}),
    "s": ("entropy", _PER_KG_K),
    "rho": ("density", {"kg/m3": 1, "g/cm3": 1e3}),
    "alpha": ("expansivity", {"1/k": 1, "1e5k-1": 1e-5}),
    "cp": ("heat_capacity", _PER_KG_K | {"j/k/m3": 1}),
    "h": ("enthalpy", _PER_KG | {"j/m3": 1}),
    "vs": ("vs", _SPEED),
    "vp": ("vp", _SPEED),
}
"""By a column's symbol: its quantity, and the units that it may have."""
_SYMBOLS = {"pressure": "p", "temperature": "t", "density": "rho"}
_FORT_56 = "P(GPa) depth T(K) rho(g/cm3) VB VS(km/s) VP(km/s) VSQ VPQ H(kJ/g) S(J/g/K) alpha(1e5K-1) cp(J/g/K)"
_FORT_56_WIDTHS = (17, 18)
_NAME = r"[^\s(]+(?:\([^)]*\)\S*)?"


@dataclass(frozen=True)
class Columns:
    layout: str
    values: dict[str, np.ndarray]
    """By quantity, with one entry for each point."""
    names: dict[str, str]
    """The column of each quantity, as the file names it."""


@dataclass(frozen=True)
class _Header:
    layout: str
    length: int
    """The number of the header's lines."""
    names: list[str]
    points: int | None = None
    axes: dict[str, np.ndarray] = field(default_factory=dict)
    """The points along each axis that the header gives, by its name. The first runs fastest."""


def read_columns(path: Path) -> Columns:
    text = read_text(path, "mineral table", LARGEST_MODEL_MB)
    lines = [line for line in text.split("\n") if line.strip()]
    if not lines:
        raise InputError(f"the mineral table {path} is empty.")
    header = _perple_x(lines, path) if lines[0].lstrip().startswith("|") else _other(lines, path)
    rows = [line for line in lines[header.length :] if not line.lstrip().startswith("#")]
    used = [index for index, name in enumerate(header.names) if _meaning(name)]
    _require_whole(rows, header, used, text[-1].isspace(), path)
    grids = (grid.ravel() for grid in np.meshgrid(*header.axes.values()))
    named = list(zip(header.axes, grids, strict=True))
    named += zip((header.names[index] for index in used), _numbers(rows, used, path).T, strict=True)
    known = [(found, name, values) for name, values in named if (found := _meaning(name))]
    in_si = {quantity: (unit * values, per_volume) for (quantity, unit, per_volume), _, values in known}
    density = in_si["density"][0] if "density" in in_si else np.nan
    with np.errstate(all="ignore"):
        values = {name: column / density if per_volume else column for name, (column, per_volume) in in_si.items()}
    return Columns(header.layout, values, {found[0]: name for found, name, _ in known})


def _perple_x(lines: list[str], path: Path) -> _Header:
    """Read Perple_X's header: a version, a title that may be blank, the axes, and the columns' names."""
    try:
        start = 2 if lines[2].strip().isdigit() else 1
        if int(lines[start]) != 2:
            raise InputError(f"the mineral table {path} has {int(lines[start])} axes, and must have P and T.")
        names = [lines[start + at].strip() for at in (1, 5)]
        steps = [
            (_number(lines[at]), _number(lines[at + 1]), int(_number(lines[at + 2]))) for at in (start + 2, start + 6)
        ]
        width, columns = int(lines[start + 9]), lines[start + 10].split()
    except InputError:
        raise
    except (IndexError, ValueError, OverflowError) as error:
        raise InputError(f"the Perple_X header of the mineral table {path} is truncated or damaged.") from error
    if {found and found[0] for found in map(_meaning, names)} != {"pressure", "temperature"}:
        raise InputError(f"the mineral table {path} has the axes {' and '.join(names)}, and must have P and T.")
    if width != len(columns):
        raise InputError(f"the header of the mineral table {path} promises {width} columns, and names {len(columns)}.")
    counts = [count for _, _, count in steps]
    if min(counts) < 1 or math.prod(counts) > MOST_LINES:
        raise InputError(
            f"the header of the mineral table {path} promises {counts[0]:g} × {counts[1]:g} points. "
            f"A table must have some, and the limit is {MOST_LINES:,}."
        )
    axes = {name: first + step * np.arange(count) for name, (first, step, count) in zip(names, steps, strict=True)}
    return _Header("Perple_X", start + 11, columns, math.prod(counts), axes)


def _other(lines: list[str], path: Path) -> _Header:
    """Read a header that has a line of names, or recognise HeFESTo's columns without one."""
    length = next((index for index, line in enumerate(lines) if re.match(r"\s*[-+]?\.?\d\S*\s+[-+\d.N]", line)), None)
    head = lines[:length]
    counts = re.search(r"POINTS:\s*(\d+)\s+(\d+)", "\n".join(head))
    for line in reversed(head):
        names = re.findall(_NAME, line.lstrip("# \t"))
        if {"pressure", "temperature"} <= {found[0] for found in map(_meaning, names) if found}:
            if counts:
                return _Header("entropy-pressure", len(head), names, int(counts[1]) * int(counts[2]))
            return _Header("HeFESTo" if "VSQ" in line else "named columns", len(head), names)
    if length is not None and len(lines[length].split()) in _FORT_56_WIDTHS:
        return _Header("HeFESTo", length, _FORT_56.split())
    raise InputError(
        f"{path} is not a mineral table: it has neither Perple_X's header, nor HeFESTo's 18 columns, nor a line of "
        "names such as P(bar) and T(K)."
    )


def _meaning(name: str) -> tuple[str, float, bool] | None:
    """The quantity, its unit in SI, and whether it is per volume where we want it per mass.

    TERRA's tables put a remark before the unit. Only `elastic` leaves the quantity what it is: an anelastic speed
    would be corrected twice, and T(solidus, K) is no axis.
    """
    symbol, _, rest = re.sub(r"[\s^)]", "", name.lower()).replace("(", ",").partition(",")
    unit = rest.removeprefix("elastic,").replace("_", "").rstrip(".")
    quantity, units = _COLUMNS.get(_SYMBOLS.get(symbol, symbol), ("", {}))
    return (quantity, units[unit], unit.startswith("j") and unit.endswith("m3")) if unit in units else None


def _require_whole(rows: list[str], header: _Header, used: list[int], has_ending: bool, path: Path) -> None:
    if not rows or len(rows) < (header.points or 0):
        promise = f" of the {header.points} that its header promises" if header.points else ""
        raise InputError(f"the mineral table {path} is truncated: it has {len(rows)} rows{promise}.")
    if len(rows) > (header.points or len(rows)):
        raise InputError(f"the mineral table {path} has {len(rows)} rows, and its header promises {header.points}.")
    last = rows[-1].split()
    is_cut = len(last) <= max(used, default=0)
    if not is_cut and not has_ending and len(last) - 1 in used:
        is_cut = is_cut_short([row.split()[-1] for row in rows[-100:]])
    if is_cut:
        raise InputError(f"the mineral table {path} is truncated within its last row.")


def _numbers(rows: list[str], used: list[int], path: Path) -> np.ndarray:
    try:
        return np.loadtxt(rows, usecols=used, ndmin=2)
    except ValueError:
        values = np.empty((len(rows), len(used)))
    for index, row in enumerate(rows):
        words = row.split()
        try:
            values[index] = [_number(words[column]) for column in used]
        except (ValueError, IndexError):
            raise InputError(
                f"row {index + 1} of the mineral table {path} is short, or holds something other than numbers: "
                f"{row.strip()[:80]}"
            ) from None
    return values


def _number(word: str) -> float:
    """Read a number as Fortran writes it: with D for E, without the E before three digits, or as stars for NaN."""
    if set(word) == {"*"}:
        return np.nan
    return float(re.sub(r"(?<=\d)(?=[-+]\d{3}$)", "e", word.strip().lower().replace("d", "e")))
