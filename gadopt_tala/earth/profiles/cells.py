"""Split a line into cells, and read the number and the unit in a cell."""

from __future__ import annotations

import csv
import re

import numpy as np

_NUMBER = re.compile(r"[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][-+]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([,. '’])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_UNIT = r"[kK]?m(?:/s(?:\^?2|²)?)?|Pa[ ·⋅.*-]?s|[GM]Pa|k?g/(?:c?m\^?[3³]|cc)|° ?C|K|/K|W/kg|W/m/K|J/kg/K"
_MISSING = {"", "na", "n/a", "null", "none", "-", "--", "?"}


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub(rf"(?<=[\d.]) ?({_UNIT})(?!\S)", lambda found: found[1].replace(" ", ""), line)
        return [cell.strip('"') for cell in line.split()]
    cells = [
        cell.strip().strip("'\"") for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    ]
    cells = [cell for cell in cells if cell] if separator == "\t" and "\t\t" in line.strip() else cells
    while cells and not cells[-1]:
        cells.pop()
    return cells


def number_and_unit(cell: str) -> tuple[str, str]:
    found = re.fullmatch(rf"(.*?[\d.]) *({_UNIT})", cell)
    return (found[1], found[2]) if found else (cell, "")


def is_numeric(cell: str) -> bool:
    text, _ = number_and_unit(cell)
    return bool(_NUMBER.fullmatch(text) or _GROUPED.fullmatch(text))


def is_label(cell: str) -> bool:
    return not is_numeric(cell) and cell.lower() not in _MISSING


def is_data(cells: list[str]) -> bool:
    """Return whether a row has two numbers or more, and more than labels. A cell such as "1," shows a wrong split."""
    numbers, labels = sum(map(is_numeric, cells)), sum(map(is_label, cells))
    return numbers >= 2 and numbers > labels and not any(re.search(r"\d[,;]$", cell) for cell in cells)


def as_numbers(rows: list[list[str]], separator: str) -> np.ndarray:
    """Convert cells to numbers, with NaN where a cell holds none."""
    texts = [[number_and_unit(cell)[0] for cell in row] for row in rows]
    decimal = _decimal_mark([text for row in texts for text in row], separator) if separator else "."
    return np.array([[_number(text, decimal) for text in row] for row in texts])


def _decimal_mark(cells: list[str], separator: str) -> str:
    """Return the decimal mark: a comma if the numbers show it to be. In 1,234 or 1.234 either could group thousands."""
    clear = [cell for cell in cells if is_numeric(cell) and not re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell)]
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
