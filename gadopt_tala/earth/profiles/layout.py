"""Find the table in a text or JSON file, without asking what its numbers mean."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...foundations.text import read_text
from .cells import as_numbers, is_data, is_label, is_numeric, number_and_unit, split
from .table import Table

_COMMENT = re.compile(r"#|%|!|//")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)")
_TITLE = re.compile(r"\b(dependent|dependence|versus|vs\.|against|function of)(?!\w)", re.IGNORECASE)
_MINEOS = ["radius", "density", "vpv", "vsv", "qkappa", "qmu", "vph", "vsh", "eta"]
_UNITS_HINT = " Put any units in a header above the numbers."

Rows = dict[int, list[str]]
"""The cells of each line, by its number."""


def read_table(path: Path, makes_sense: Callable[[Table], bool], role: str = "profile", largest_mb: int = 2) -> Table:
    return table_in(read_text(path, role, largest_mb), path, makes_sense)


def table_in(text: str, path: Path, makes_sense: Callable[[Table], bool]) -> Table:
    """A table that is wider than it is long is read sideways, if it `makes_sense` that way."""
    text = text.replace("\u2212", "-")
    text = re.sub("[\u200b\u200e\u200f]", "", re.sub("[\u00a0\u2009\u202f]", " ", text))
    if re.match(r"\s*(\{|\[\s*[\[{])", text):
        names, rows = _from_json(text, path)
        sideways = None if any(names) else _sideways(path, rows, "", makes_sense)
        table = sideways or _table(path, names, rows, "")
    else:
        table = _from_text(text, path, makes_sense)
    if min(table.values.shape) < 2:
        hint = _UNITS_HINT if len(re.findall(r"(?m)^\W*[\d.]+ ?[^\W\d]", text)) > 1 else ""
        raise InputError(f"{path} needs at least two rows of numbers, in at least two columns.{hint}")
    return table


def _from_json(text: str, path: Path) -> tuple[list[str], Rows]:
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        try:
            data = [json.loads(line) for line in text.splitlines() if line.strip()]  # one record a line
        except json.JSONDecodeError:
            raise InputError(f"{path}, line {error.lineno}: {error.msg}.") from error
    while isinstance(data, dict):  # step into a wrapper such as {"title": ..., "data": ...}
        inner = [value for value in data.values() if isinstance(value, list | dict)]
        if len(inner) != 1:
            break
        data = inner[0]
    if isinstance(data, list) and all(isinstance(row, dict) for row in data):
        data = {name: [row.get(name) for row in data] for name in dict.fromkeys(key for row in data for key in row)}
    if isinstance(data, dict):
        columns = {name: column for name, column in data.items() if isinstance(column, list)}
        names, rows = list(columns), list(zip(*columns.values(), strict=False))
        is_regular = len(set(map(len, columns.values()))) == 1
    else:
        is_regular = all(isinstance(row, list) and len(row) == len(data[0]) for row in data)
        names, rows = [""] * (len(data[0]) if is_regular else 0), data
    if not is_regular:
        raise InputError(f"{path} must hold lists of equal length: one for each column, or one for each row.")
    return names, {place: [str(cell).strip() for cell in row] for place, row in enumerate(rows, 1)}


def _from_text(text: str, path: Path, makes_sense: Callable[[Table], bool]) -> Table:
    lines = dict(enumerate(text.split("\n"), 1))
    bare = {
        n: _COMMENT.split(_SPREADSHEET_ERROR.sub("nan", line), maxsplit=1)[0].strip(" ") for n, line in lines.items()
    }
    sample = [line for line in bare.values() if re.search(r"\d", line)][-200:]
    separator = max((";", "\t", "|", " ", ","), key=lambda mark: sum(is_data(split(line, mark)) for line in sample))
    every = {number: split(line, separator) for number, line in bare.items()}
    data = {number: cells for number, cells in every.items() if is_data(cells)}
    if not data:
        return _table(path, [], {}, separator)
    width = int(np.bincount([len(cells) for cells in data.values()]).argmax())
    has_header = any(_names([lines.get(min(data) - 1, "")], separator, width))
    is_upright = has_header and not all(is_label(cells[0]) for cells in data.values())
    if not is_upright and (sideways := _sideways(path, data, separator, makes_sense)):
        return sideways
    control = _control_lines(data, width)
    data = {number: cells for number, cells in data.items() if number > max(control, default=0)}
    first, last = min(data), max(data)
    for number in range(first if control else max(first - 1, 1), len(lines) + 1):
        cells = every[number]
        starts_as_number = bool(cells and re.match(r"[-+~<>]?\.?\d", cells[0]))
        if number < first:  # a damaged first row must not pass for a title
            has_number = any(map(is_numeric, cells)) and not _names_units(cells)
            is_row_like = starts_as_number or (separator != " " and len(cells) == width)
            is_broken = has_number and separator in bare[number] and is_row_like
        else:
            is_broken = any(map(is_numeric, cells)) if number < last else starts_as_number
        if (is_broken and number not in data) or (separator == " " and number in data and len(cells) != width):
            hint = _UNITS_HINT if re.search(r"\d ?[^\W\d]{2}", bare[number]) else ""
            raise InputError(
                f"{path}, line {number}: expected {width} numbers, found '{lines[number].strip()[:80]}'. "
                f"Correct the line, or start it with # to leave it out.{hint}"
            )
    width = max(map(len, data.values()))
    is_deck = len(control) >= 2 and width in (6, 9)
    names = (
        _MINEOS[:width]
        if is_deck
        else _names([lines[n] for n in range(1, first) if n not in control], separator, width)
    )
    return _table(
        path, names, {number: cells + [""] * (width - len(cells)) for number, cells in data.items()}, separator
    )


def _names_units(cells: list[str]) -> bool:
    """Return whether a row is a header such as "km, 1e21 Pa s"."""
    is_coordinate = re.match(r"(?i)[(\[]?(k?m|depth|radius)\b", cells[0])
    return bool(is_coordinate) and all(number_and_unit(cell)[1] for cell in cells if is_numeric(cell))


def _control_lines(data: Rows, width: int) -> list[int]:
    """A few short lines above the table, the last of which counts its rows, as in a Mineos deck."""
    short = list(itertools.takewhile(lambda number: len(data[number]) != width, data))
    counts = data[short[-1]] if short else []
    return short if len(short) <= 3 and all(map(str.isdigit, counts)) and str(len(data) - len(short)) in counts else []


def _sideways(path: Path, data: Rows, separator: str, makes_sense: Callable[[Table], bool]) -> Table | None:
    labels = {number: list(itertools.takewhile(is_label, cells)) for number, cells in data.items()}
    notes = {number: list(itertools.takewhile(is_label, reversed(cells))) for number, cells in data.items()}
    rows = {number: cells[len(labels[number]) : len(cells) - len(notes[number])] for number, cells in data.items()}
    lengths, names = (
        sorted(map(len, rows.values())),
        [" ".join(labels[number] or notes[number][::-1]) for number in rows],
    )
    if len(rows) < 2 or lengths[-1] <= len(rows) - all(names):
        return None
    columns = np.array([cells + [""] * (lengths[-1] - len(cells)) for cells in rows.values()]).T.tolist()
    lines = np.tile(list(rows), (len(columns), 1))
    table = Table(names, as_numbers(columns, separator), lines, is_sideways=True)
    if not makes_sense(table):
        return None
    if lengths[0] != lengths[-1]:
        counts = " and ".join(f"{len(cells)} on line {number}" for number, cells in rows.items())
        raise InputError(f"{path} has a row for each quantity, but they differ in their counts of values: {counts}.")
    return Table(_with_units(path, table, columns), table.values, lines, is_sideways=True)


def _table(path: Path, names: list[str], rows: Rows, separator: str) -> Table:
    filled = [column for column, name in enumerate(names) if name or any(cells[column] for cells in rows.values())]
    cells = [[row[column] for column in filled] for row in rows.values()]
    values, lines = (
        as_numbers(cells, separator).reshape(len(rows), len(filled)),
        np.tile(list(rows), (len(filled), 1)).T,
    )
    return Table(_with_units(path, Table([names[column] for column in filled], values, lines), cells), values, lines)


def _with_units(path: Path, table: Table, cells: list[list[str]]) -> list[str]:
    """The names, each with the unit that its cells carry."""
    names = []
    for column, name in enumerate(table.names):
        units = [(row, unit) for row, each in enumerate(cells) if (unit := number_and_unit(each[column])[1])]
        units = [(row, unit) for row, unit in units if np.isfinite(table.values[row, column])]
        for row, unit in units:
            if unit.lower().replace(" ", "") != units[0][1].lower().replace(" ", ""):
                raise InputError(
                    f"{path}, {table.where(row, column)}: {table.label(column)} changes its unit from {units[0][1]} "
                    f"to {unit}. Give all its values in one unit."
                )
        names.append(f"{name} ({units[0][1]})".strip() if units else name)
    return names


def _names(preamble: list[str], separator: str, width: int) -> list[str]:
    """The last line before the numbers that has a name for each column, joined to a line of units below it."""
    units = [""] * width
    for line in reversed(preamble):
        line = re.sub(r"^[\s\"]*(#|%|!|//)+", "", line)
        line = re.sub(r"^\s*(columns?\s*:|columns\s)\s*", "", line, flags=re.IGNORECASE).strip(" ")
        with_units = re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*|[(\[][^)\]]*[)\]]", line)
        candidates = [split(line, mark) for mark in (separator, "\t", ",")] + [re.split(r"\s{2,}", line.strip())]
        names = next((cells for cells in (*candidates, with_units) if len(cells) == width), None)
        if names is None or not any(re.search(r"[^\W\d]", name) for name in names) or _TITLE.search(line):
            continue
        if not any(re.fullmatch(r"[(\[]?k?m[)\]]?", name) for name in names):
            return [f"{name} {unit}".strip() for name, unit in zip(names, units, strict=True)]
        units = [name if name.startswith(("(", "[")) else f"({name})" for name in names]
    return units
