"""Read a table of places."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...foundations.text import read_text
from ..profiles.cells import as_numbers, split

_LARGEST_MB = 100


@dataclass(frozen=True)
class Places:
    names: list[str]
    """Each row's text, or else its number."""
    longitudes: np.ndarray
    latitudes: np.ndarray
    depths_km: np.ndarray


def read_places(path: Path, role: str, with_depths: bool = False) -> Places:
    """Read a table of places. A first line must name the columns, since longitude and latitude come in either order."""
    lines = dict(enumerate(read_text(path, role, _LARGEST_MB).split("\n"), 1))
    wanted = {"longitude": r"lon|lng", "latitude": r"lat", **({"depth": r"depth"} if with_depths else {})}
    heading = next(
        (
            n
            for n, line in lines.items()
            if all(re.search(rf"(?i)(?<![a-z])({each})", line) for each in wanted.values())
        ),
        0,
    )
    if not heading:
        raise InputError(f"the {role} {path} needs a first line that names its columns: {', '.join(wanted)}.")
    separator = next((mark for mark in ";\t," if mark in lines[heading]), " ")
    titles = split(lines[heading].lstrip("#% "), separator)
    columns = [
        next((at for at, title in enumerate(titles) if re.match(rf"(?i)\W*({each})", title)), -1)
        for each in wanted.values()
    ]
    if -1 in columns or (with_depths and re.search(r"(?i)[^a-z]m\W*$", titles[columns[2]])):
        raise InputError(
            f"the {role} {path} needs columns of {', '.join(wanted)}, in degrees and km. It has {', '.join(titles)}."
        )
    rows = {
        n: split(line.strip(" "), separator)
        for n, line in lines.items()
        if n > heading and not line.lstrip().startswith("#")
    }
    rows = {n: cells for n, cells in rows.items() if cells}
    if not rows:
        raise InputError(f"the {role} {path} has no rows.")
    values = as_numbers([[(cells + [""] * len(titles))[at] for at in columns] for cells in rows.values()], separator)
    is_bad = (
        ~np.isfinite(values).all(axis=1)
        | (abs(values[:, 1]) > 90)
        | np.array([len(cells) > len(titles) for cells in rows.values()])
    )
    if is_bad.any():
        line = list(rows)[is_bad.argmax()]
        raise InputError(
            f"the {role} {path}, line {line}: expected {', '.join(titles)}, with a latitude within ±90°, and found "
            f"'{lines[line].strip()[:80]}'. A name with spaces needs commas between the columns."
        )
    label = next((at for at in range(len(titles)) if at not in columns), len(titles))
    names = [cells[label] if label < len(cells) else str(number) for number, cells in enumerate(rows.values(), 1)]
    return Places(names, values[:, 0], values[:, 1], values[:, 2] if with_depths else np.zeros(len(values)))
