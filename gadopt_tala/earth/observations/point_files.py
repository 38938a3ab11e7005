"""Tomography as rows of longitude, latitude, depth and values, in plain text or EarthScope's GeoCSV.

The rows are put into a NetCDF dataset in memory, so that names, units and axes follow the rules for NetCDF files.
"""

from __future__ import annotations

import contextlib
import io
import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

import numpy as np

from ...errors import InputError
from ...foundations.text import is_cut_short
from ..geography.netcdf import GridFile, axis_kind
from ..profiles.layout import table_in

_AXES = ("level", "latitude", "longitude")
_HEAD_LINES = 1000
"""The header, and enough rows to show the layout, lie within this many lines."""
_LARGEST_IRREGULAR_MB = 20
"""A larger table must be one that NumPy reads, since reading it cell by cell would take minutes."""
_ATTRIBUTES = ("units", "long_name", "display_name", "standard_name", "missing_value", "_FillValue")


@contextlib.contextmanager
def as_grid_file(text: str, path: Path) -> Iterator[GridFile]:
    import netCDF4  # slow to import

    head = "".join(itertools.islice(io.StringIO(text[:1_000_000]), _HEAD_LINES))
    headers, values = _columns(text, head, path)
    columns = [_described(header, head) for header in (headers if any(headers) else _names_by_range(values, path))]
    names = [name or f"column_{index}" for index, (name, _) in enumerate(columns, 1)]
    if len(set(names)) < len(names):
        _refuse(path, f"has two columns of the same name, among {', '.join(names)}")
    axes = [_axis_column(names, kind, path) for kind in _AXES]
    points, order = _grid_of(values[:, axes], path)
    _require_plain_depths(points[0], text, path)
    with netCDF4.Dataset("rows", "w", memory=0) as dataset:
        for column, along in zip(axes, points, strict=True):
            dataset.createDimension(names[column], len(along))
            dataset.createVariable(names[column], "f8", (names[column],))[:] = along
        for column, (name, (_, attributes)) in enumerate(zip(names, columns, strict=True)):
            fills = [attributes.pop(key) for key in _ATTRIBUTES[-2:] if key in attributes]
            if column not in axes:
                field = values[order, column].reshape([len(along) for along in points])
                field[np.isin(field, np.genfromtxt(fills or ["nan"]))] = np.nan
                dataset.createVariable(name, "f4", [names[axis] for axis in axes])[:] = field
            dataset[name].setncatts(attributes)
        yield GridFile(dataset, path, "tomography")


def _columns(text: str, head: str, path: Path) -> tuple[list[str], np.ndarray]:
    """Return the headers, and the values as [row, column]."""
    if not re.search(r"(?m)^\W*\d.*\d.*\d.*\d", head):
        _refuse(path, "is neither NetCDF, a .sph file, an .ab file of HC, nor a table of place, depth and value")
    if not text[-1].isspace():
        last_words = re.findall(r"(?m)[^\s,;|]+$", text[-10_000:])[-100:]
        if re.fullmatch(r"[-+\d.eEdD]+", "".join(last_words)) and is_cut_short(last_words):
            _refuse(path, "is truncated within its last number")
    table = table_in(head, path, lambda sideways: False)
    if len(head) == len(text):
        return table.names, table.values
    skipped = int(table.lines.min()) - 1
    separator = next((mark for mark in ";|," if mark in head.split("\n")[skipped]), None)
    try:
        values = np.loadtxt(io.BytesIO(text.encode()), delimiter=separator, skiprows=skipped, encoding="utf-8")
        if np.array_equal(values[: len(table.values)], table.values, equal_nan=True):
            return table.names, values
        problem = "its numbers are not plain"
    except ValueError as error:
        problem = str(error).rstrip(".")
    if len(text) > 1e6 * _LARGEST_IRREGULAR_MB:
        _refuse(path, f"is larger than {_LARGEST_IRREGULAR_MB} MB, so its rows must hold plain numbers: {problem}")
    table = table_in(text, path, lambda sideways: False)
    return table.names, table.values


def _described(header: str, head: str) -> tuple[str, dict[str, str]]:
    """Return a column's name, and its attributes from brackets after the name or from GeoCSV's `# name_key: value`."""
    name, *unit = re.split(r"[(\[]|(?=%)", header, maxsplit=1)
    attributes = {"units": unit[0].strip(")] ")} if unit else {}
    name = name.strip()
    owner = re.search(rf"(?m)^#\s*(\w+)_column:\s*{re.escape(name)}\s*$", head)
    for prefix, key in itertools.product([re.escape(name), *(owner.groups() if owner else ())], _ATTRIBUTES):
        if found := re.search(rf"(?m)^#\s*{prefix}_{key}:[ \t]*(\S.*)", head):
            attributes[key] = found[1].strip()
    return re.sub(r"\W+", "_", name).strip("_")[:100], attributes


def _names_by_range(values: np.ndarray, path: Path) -> list[str]:
    """Name four columns that have no header, if the ranges of the first three allow only one order."""
    spans, largest = np.ptp(values, axis=0), abs(values).max(axis=0)
    orders = [
        order
        for order in itertools.permutations(("longitude", "latitude", "depth"))
        if values.shape[1] == 4
        and 270 <= spans[order.index("longitude")] <= 360
        and largest[order.index("latitude")] <= 90
    ]
    if len(orders) != 1:
        _refuse(path, "does not say what its columns are. Name them in a first line, such as: lon lat depth(km) dVs(%)")
    return [*orders[0], "value"]


def _axis_column(names: list[str], kind: str, path: Path) -> int:
    """Return the column of one kind of axis. A name in full, such as depth, is preferred to a letter, such as z."""
    found = [column for column, name in enumerate(names) if axis_kind(name) == kind]
    if not found:
        wanted = "depth" if kind == "level" else kind
        _refuse(path, f"has no column that is named as the {wanted}. Its columns are {', '.join(names)}")
    return min(found, key=lambda column: len(names[column]) == 1)


def _grid_of(places: np.ndarray, path: Path) -> tuple[list[np.ndarray], np.ndarray]:
    """Return the points along each axis, and the order of the rows in which the last axis runs fastest."""
    for row in np.flatnonzero(~np.isfinite(places).all(axis=1)):
        _refuse(path, f"lacks a longitude, a latitude or a depth in row {row + 1} of its numbers")
    points, order = [np.unique(along) for along in places.T], np.lexsort(places.T[::-1])
    for row in order[1:][~np.diff(places[order], axis=0).any(axis=1)]:
        depth, north, east = places[row]
        _refuse(path, f"has more than one row for longitude {east:g}, latitude {north:g} and depth {depth:g}")
    if len(places) != math.prod(map(len, points)):
        _refuse(
            path,
            f"is truncated, or is no grid: it has {len(places)} rows for {len(points[0])} depths, {len(points[1])} "
            f"latitudes and {len(points[2])} longitudes. Every point needs a row, with NaN if it has no value",
        )
    return points, order


def _require_plain_depths(depths: np.ndarray, text: str, path: Path) -> None:
    """Refuse a depth such as 1.500 beside others such as 700, since its point may separate thousands."""
    if depths[-1] < 1000 and f"{depths[-1]:.3f}" not in text:
        for depth in depths[(depths >= 1) & (depths < 3)]:
            if re.search(rf"(?<![\d.]){re.escape(f'{depth:.3f}')}(?!\d)", text):
                _refuse(
                    path,
                    f"has a depth of {depth:.3f}, whose point may separate thousands. Write it as {1000 * depth:.0f} "
                    f"or as {depth:.4f}",
                )


def _refuse(path: Path, problem: str) -> NoReturn:
    raise InputError(f"the tomography {path} {problem}.")
