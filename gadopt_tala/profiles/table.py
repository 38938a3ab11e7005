"""Turn a text or JSON file into columns of numbers, with their names where it has them."""

from __future__ import annotations

import csv
import json
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..text import read_text

_COMMENT = re.compile(r"#|%|!|//")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)")
_NUMBER = re.compile(r"[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][-+]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([,. '’])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_MISSING = {"", "na", "n/a", "null", "none", "-", "--", "?"}


@dataclass(frozen=True)
class Table:
    names: list[str]
    """One for each column, empty if it has none."""
    values: np.ndarray
    """[row, column], with NaN where a cell holds no number."""
    lines: list[int]
    """The line of each row in the file. In JSON, its place in the list."""


def read_table(path: Path) -> Table:
    text = read_text(path, "profile").replace("\u2212", "-")
    text = re.sub("[\u200b\u200e\u200f]", "", re.sub("[\u00a0\u2009\u202f]", " ", text))
    table = _from_json(text, path) if re.match(r"\s*(\{|\[\s*[\[{])", text) else _from_text(text, path)
    if len(table.values) < 2 or table.values.shape[1] < 2:
        raise InputError(f"{path} needs at least two rows of numbers, in at least two columns.")
    return table


def _from_json(text: str, path: Path) -> Table:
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
    numbers = [[_number(str(cell).strip(), ".") for cell in row] for row in rows]
    return Table(names, np.array(numbers).reshape(len(rows), len(names)), list(range(1, len(rows) + 1)))


def _from_text(text: str, path: Path) -> Table:
    lines = text.split("\n")
    bare = [_COMMENT.split(_SPREADSHEET_ERROR.sub("nan", line), maxsplit=1)[0].strip(" ") for line in lines]
    sample = [line for line in bare if re.search(r"\d", line)][-200:]
    separator = max((";", "\t", "|", " ", ","), key=lambda mark: sum(_is_data(_cells(line, mark)) for line in sample))
    split = [_cells(line, separator) for line in bare]
    data = [index for index, cells in enumerate(split) if _is_data(cells)]
    if not data:
        return Table([], np.zeros((0, 0)), [])
    width = int(np.bincount([len(split[index]) for index in data]).argmax())
    for index in range(max(data[0] - 1, 0), len(lines)):
        cells = split[index]
        starts_as_number = bool(cells and re.match(r"[-+~<>]?\.?\d", cells[0]))
        if index < data[0]:  # a damaged first row must not pass for a title
            has_number = any(map(_looks_numeric, cells)) and separator in bare[index]
            is_broken = has_number and (starts_as_number or (separator != " " and len(cells) == width))
        else:
            is_broken = any(map(_looks_numeric, cells)) if index < data[-1] else starts_as_number
        if (is_broken and index not in data) or (separator == " " and index in data and len(cells) != width):
            raise InputError(
                f"{path}, line {index + 1}: expected {width} numbers, found '{lines[index].strip()[:80]}'. "
                "Correct the line, or start it with # to leave it out."
            )
    width = max(len(split[index]) for index in data)
    rows = [split[index] + [""] * (width - len(split[index])) for index in data]
    decimal = _decimal_mark([cell for row in rows for cell in row], separator)
    values = np.array([[_number(cell, decimal) for cell in row] for row in rows])
    names = _names(lines[: data[0]], separator, width)
    filled = [column for column in range(width) if names[column] or any(row[column] for row in rows)]
    return Table([names[column] for column in filled], values[:, filled], [index + 1 for index in data])


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in line.split()]
    cells = [
        cell.strip().strip("'\"") for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    ]
    cells = [cell for cell in cells if cell] if separator == "\t" and "\t\t" in line.strip() else cells
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _looks_numeric(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell))


def _is_data(cells: list[str]) -> bool:
    """Two numbers or more, outnumbering any labels. Cells with spaces in them show the wrong separator."""
    numbers = sum(map(_looks_numeric, cells))
    labels = sum(not _looks_numeric(cell) and cell.lower() not in _MISSING for cell in cells)
    return numbers >= 2 and numbers > labels and not any(re.search(r"\d[,;]$", cell) for cell in cells)


def _decimal_mark(cells: list[str], separator: str) -> str:
    """A comma, if some number shows that it is one. In 1,234 or 1.234 alone either mark could group thousands."""
    clear = [cell for cell in cells if _looks_numeric(cell) and not re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell)]
    marks = [found[1] for cell in clear if (found := re.search(r"([.,])[^.,]*$", cell)) and cell.count(found[1]) == 1]
    if marks:
        return "," if marks.count(",") > marks.count(".") else "."
    return "," if separator == ";" and any("," in cell for cell in cells) else "."


def _number(cell: str, decimal: str) -> float:
    grouped = _GROUPED.fullmatch(cell)
    if grouped and grouped[1] != decimal:
        cell = cell.replace(grouped[1], "")
    if not _NUMBER.fullmatch(cell):
        return np.nan
    return float(cell.replace(",", ".").lower().replace("d", "e"))


def _names(preamble: list[str], separator: str, width: int) -> list[str]:
    """The last line before the numbers that has a name for each column, joined to a line of units below it."""
    units = [""] * width
    for line in reversed(preamble):
        line = re.sub(r"^[\s\"]*(#|%|!|//)+\s*(columns?\s*:)?", "", line, flags=re.IGNORECASE)
        with_units = re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*|[(\[][^)\]]*[)\]]", line)
        candidates = [_cells(line, mark) for mark in (separator, "\t", ",")] + [re.split(r"\s{2,}", line.strip())]
        names = next((cells for cells in (*candidates, with_units) if len(cells) == width), None)
        if names is None or not any(re.search(r"[^\W\d]", name) for name in names):
            continue
        if not any(re.fullmatch(r"[(\[]?k?m[)\]]?", name) for name in names):
            return [f"{name} {unit}".strip() for name, unit in zip(names, units, strict=True)]
        units = names
    return units
