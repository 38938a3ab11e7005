"""statistics.csv, with one row for each step, and iterations.csv, with one for each iteration of an inversion."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...foundations.files import write_whole, writing

NAME, ITERATIONS = "statistics.csv", "iterations.csv"
_COUNTERS = {NAME: "step", ITERATIONS: "iteration"}


def append_row(folder: Path, row: dict[str, float], file_name: str = NAME) -> None:
    """Add a row. Columns that an older version did not write are added to the file, as NaN in its rows."""
    path = folder / file_name
    text = {name: f"{value:.12g}" for name, value in row.items()}
    with writing(path), path.open("a+", newline="", encoding="utf-8") as file:
        file.seek(0)
        if file.readline().strip().split(",") == list(row):
            file.write(",".join(text.values()) + "\n")
            file.flush()
            os.fsync(file.fileno())
            return
    _write(path, [*_read(path), text])


def forget_after(folder: Path, step: int) -> None:
    """Drop the later rows, which a resumed run is about to compute again."""
    for name, counter in _COUNTERS.items():
        if (folder / name).exists():
            _write(folder / name, [row for row in _read(folder / name) if int(row[counter]) <= step])


def count_rows(folder: Path) -> int:
    return sum(len(_read(folder / name)) for name in _COUNTERS if (folder / name).exists())


def read_table(folder: Path, file_name: str = NAME) -> dict[str, np.ndarray]:
    rows = _read(folder / file_name) if (folder / file_name).exists() else []
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in (rows[0] if rows else ())}


def _read(path: Path) -> list[dict[str, str]]:
    """Return the complete rows. A kill or a full disk may have cut the last one short."""
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    rows = list(csv.DictReader(io.StringIO(text[: text.rfind("\n") + 1])))
    rows = [row for row in rows if None not in row.values()]
    counter = _COUNTERS[path.name]
    if not all(row.get(counter, "").isdigit() for row in rows):
        raise InputError(
            f"{path} has been changed: its column '{counter}' is missing or holds something other than {counter} "
            "numbers. Restore that column."
        )
    for line, row in enumerate(rows, 2):
        for name, text in row.items():
            try:
                float(text or "nan")
            except (TypeError, ValueError):
                found = f"{text!r} in the column '{name}'" if name else "more values than there are columns"
                raise InputError(f"{path} has been changed: line {line} has {found}. Correct or delete it.") from None
    return rows


def _write(path: Path, rows: list[dict[str, str]]) -> None:
    text = io.StringIO()
    names = list(dict.fromkeys(name for row in reversed(rows) for name in row))
    writer = csv.DictWriter(text, names, restval="nan", lineterminator="\n")
    if rows:
        writer.writeheader()
    writer.writerows(rows)
    write_whole(path, text.getvalue())


def write_columns(path: Path, columns: Mapping[str, Any]) -> None:
    """Write any table of numbers and text as CSV."""
    text = io.StringIO()
    rows = (
        [each if isinstance(each, str) else f"{each:.8g}" for each in row]
        for row in zip(*columns.values(), strict=True)
    )
    csv.writer(text, lineterminator="\n").writerows([list(columns), *rows])
    write_whole(path, text.getvalue())


def as_text(columns: Mapping[str, Any]) -> str:
    """Return a table of numbers and text with aligned columns, to print."""
    cells = [
        [name, *(each if isinstance(each, str) else f"{each:.4g}" for each in values)]
        for name, values in columns.items()
    ]
    aligned = [[text.rjust(max(map(len, column))) for text in column] for column in cells]
    return "\n".join("  ".join(row) for row in zip(*aligned, strict=True))
