"""Find what comes with a plate model: its continents, and its age grids. For one rank to call."""

from __future__ import annotations

import math
import re
from pathlib import Path

from ...errors import InputError
from ..plates import download
from ..plates.resolved import Topologies
from ..plates.sources import layer_files

_CONTINENTS = "ContinentalPolygons"
_AGE_GRIDS = ("AgeGrids", "AgeGridsUsingIsochronsMantleFrame", "AgeGridsUsingTopologiesMantleFrame")


def continents_of(topologies: Topologies) -> list[Path]:
    """Return the files in the model's folder whose names, or whose folders' names, say that they are continents."""
    folder = topologies.folder
    if folder is None:
        return []
    if topologies.is_published and not (folder / _CONTINENTS).is_dir():
        remedy = "Set lithosphere.continents to a file, or to none."
        download.add_layer(topologies.name, folder, _CONTINENTS, remedy)
    return layer_files(folder, _CONTINENTS, r"continent(s|(al)?[-_ ]?polygons)")


def age_in_name(path: Path) -> float | None:
    """Return the age in a file's name: the number before "Ma", or else the last number."""
    number = r"\d+(?:\.\d+)?"
    found = re.findall(rf"(?i)({number})[ _]?ma(?![a-z])", path.stem) or re.findall(number, path.stem)
    return float(found[-1]) if found else None


def age_grids_of(topologies: Topologies, start_ma: float, end_ma: float) -> Path:
    """Return the folder of a published model's age grids, after downloading any that the span lacks."""
    if topologies.folder is None or not topologies.is_published:
        raise InputError(
            f"lithosphere.ages = published needs a published plate model by its name, and '{topologies.name}' is not "
            "one. Set lithosphere.ages to a folder of age grids, or to tracked."
        )
    ages = range(math.floor(end_ma), math.ceil(start_ma) + 1)
    for folder in (topologies.folder / "Rasters" / name for name in _AGE_GRIDS):
        if set(ages) <= {age_in_name(path) for path in folder.glob("*") if path.suffix in download.GRID_SUFFIXES}:
            return folder
    return download.add_rasters(topologies.name, topologies.folder, _AGE_GRIDS, ages, "Set lithosphere.ages = tracked.")
