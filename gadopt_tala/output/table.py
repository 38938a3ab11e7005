"""statistics.csv: one row for each step."""

from __future__ import annotations

import csv
import io
import os
from pathlib import Path

import numpy as np

from ..errors import InputError
from .files import write_whole, writing

NAME = "statistics.csv"


def append_row(folder: Path, row: dict[str, float]) -> None:
    """Add a row. Columns that an older version did not write are added to the file, as NaN in its rows."""
    path = folder / NAME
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
    if (folder / NAME).exists():
        _write(folder / NAME, [row for row in _read(folder / NAME) if int(row["step"]) <= step])


def read_table(folder: Path) -> dict[str, np.ndarray]:
    rows = _read(folder / NAME) if (folder / NAME).exists() else []
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in (rows[0] if rows else ())}


def _read(path: Path) -> list[dict[str, str]]:
    """The whole rows. A kill or a full disk may have cut the last one short."""
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    rows = list(csv.DictReader(io.StringIO(text[: text.rfind("\n") + 1])))
    rows = [row for row in rows if None not in row.values()]
    if not all(row.get("step", "").isdigit() for row in rows):
        raise InputError(f"{path} has been changed: its column 'step' is missing or holds other than step numbers.")
    return rows


def _write(path: Path, rows: list[dict[str, str]]) -> None:
    text = io.StringIO()
    names = list(dict.fromkeys(name for row in reversed(rows) for name in row))
    writer = csv.DictWriter(text, names, restval="nan", lineterminator="\n")
    if rows:
        writer.writeheader()
    writer.writerows(rows)
    write_whole(path, text.getvalue())
