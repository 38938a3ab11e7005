"""The age of the seafloor, from a NetCDF grid for each of many ages."""

from __future__ import annotations

import dataclasses
import hashlib
import re
import warnings
from pathlib import Path

import numpy as np
from mpi4py import MPI

from ...errors import InputError
from ...foundations.parallel import on_first_rank
from ...foundations.ranges import RANGES
from ..geography.expansion import places_of
from ..geography.grid import GlobalGrid
from ..geography.netcdf import GridFile, opened
from ..plates.download import GRID_SUFFIXES
from ..plates.velocity import PlateVelocity
from .published import age_grids_of, age_in_name

_ROLE = "age grid"
_WIDEST_GAP_MYR = 10
_MOST_COLUMNS = 1440
"""A finer grid is thinned before it is sent to the ranks."""
_CODE_SHARE = 1e-3
"""A negative value that this share of a grid's nodes have in common is a code, not an age."""
_OTHER_UNITS = r"(?i)[mck]?m|met(er|re)s?|mgal|.*(/|per ).*|.*-1"


class GriddedAges:
    """Seafloor ages from a folder of grids. It has the same methods as `TrackedAges`."""

    keeps_maps = False

    def __init__(self, source: str, plates: PlateVelocity, comm: MPI.Comm) -> None:
        self._comm, start, end = comm, plates.start_age_ma, plates.end_age_ma

        def find() -> dict[float, Path]:
            is_published = source == "published"
            folder = age_grids_of(plates._motions.topologies, start, end) if is_published else Path(source).expanduser()
            return _checked(folder, _by_age(folder), start, end)

        self._files = on_first_rank(comm, find)
        oldest = self._files[max(self._files)]
        self.identity = ["grids", on_first_rank(comm, lambda: hashlib.sha256(oldest.read_bytes()).hexdigest())]
        self.description = (
            f"Seafloor ages: {len(self._files)} grid(s) in {oldest.parent}, from {max(self._files):g} to "
            f"{min(self._files):g} Ma. A place with no value, or with a negative code, counts as continent."
        )
        frame = plates._motions.settings
        if comm.rank == 0 and (frame.anchor_plate is not None or frame.remove_net_rotation):
            warnings.warn(
                "the age grids keep their own frame: plates.anchor_plate and plates.remove_net_rotation do not move "
                "them, so their ridges may not match the plates'.",
                stacklevel=1,
            )

    def around(self, age_ma: float) -> list[float]:
        return [min(age for age in self._files if age >= age_ma), max(age for age in self._files if age <= age_ma)]

    def map(self, directions: np.ndarray, age_ma: float) -> np.ndarray:
        grid = on_first_rank(self._comm, lambda: _read(self._files[age_ma]))
        is_sea = np.isfinite(grid.values)
        parts = np.stack([np.where(is_sea, grid.values, 0), is_sea])
        ages, sea = dataclasses.replace(grid, values=parts).at(*places_of(directions))
        return np.asarray(np.maximum(ages, 0) / np.where(sea >= 0.5, sea, np.nan))

    def saved(self, age_ma: float) -> dict[str, np.ndarray]:
        return {}

    def restore(self, points: dict[str, np.ndarray], age_ma: float) -> None:
        """Do nothing, since the grids hold the whole state."""


def _by_age(folder: Path) -> dict[float, Path]:
    if not folder.is_dir():
        raise InputError(
            f"lithosphere.ages must be tracked, published or a folder of age grids, and {folder} is not a folder."
        )
    files: dict[float, Path] = {}
    for path in sorted(folder.iterdir()):
        age = age_in_name(path)
        if age is None or path.suffix.lower() not in GRID_SUFFIXES or path.name.startswith("."):
            continue
        if (other := files.setdefault(age, path)) != path:
            raise InputError(
                f"{folder} has two age grids for {age:g} Ma: {other.name} and {path.name}. Remove one of them."
            )
    if not files:
        raise InputError(f"{folder} has no age grids, which are .nc or .grd files with the age in their name.")
    return files


def _checked(folder: Path, files: dict[float, Path], start: float, end: float) -> dict[float, Path]:
    """Return the grids that a run from `start` to `end` needs, and refuse gaps or regional grids."""
    if max(files) < start or min(files) > end:
        raise InputError(
            f"the age grids in {folder} cover {max(files):g} to {min(files):g} Ma, and the plates run from {start:g} "
            f"to {end:g} Ma. Set plates.start_age_ma and plates.end_age_ma within them."
        )
    first, last = min(age for age in files if age >= start), max(age for age in files if age <= end)
    ages = sorted(age for age in files if last <= age <= first)
    for younger, age in zip([last, *ages], ages, strict=False):
        if age - younger > _WIDEST_GAP_MYR:
            raise InputError(
                f"{folder} has no age grid between {age:g} and {younger:g} Ma, and needs one every 10 Myr."
            )
        with opened(files[age], _ROLE) as file:
            file.require_global(_variable(file))
    return {age: files[age] for age in ages}


def _variable(file: GridFile) -> str:
    fields = file.fields(has_levels=False)
    found = [name for name in fields if re.fullmatch(r"(?i)z|(seafloor_?)?age", name)] or fields
    if len(found) != 1:
        file.refuse("must have one variable on latitude and longitude, or 'z'")
    if re.fullmatch(_OTHER_UNITS, unit := file.text(found[0], "units")):
        file.refuse(f"has '{found[0]}' in {unit}, so it holds no ages in Myr")
    return found[0]


def _is_land_code(ages: np.ndarray) -> np.ndarray:
    """Return where a negative value marks land. Those that interpolation leaves at a ridge are small, and vary."""
    negative, counts = np.unique(ages[ages < 0], return_counts=True)
    codes = negative[counts > max(_CODE_SHARE * ages.size, 2)]
    return np.asarray(np.isin(ages, codes) | (ages < RANGES["overshoot of an age"].low))


def _read(path: Path) -> GlobalGrid:
    with opened(path, _ROLE) as file:
        grid = file.grid(_variable(file))
        grid.values[_is_land_code(grid.values)] = np.nan
        known = grid.values[np.isfinite(grid.values)]
        if not known.size or np.median(known) not in RANGES["seafloor age"]:
            file.refuse("holds no ages in Myr")
    step = -(-len(grid.longitudes) // _MOST_COLUMNS)
    return GlobalGrid(grid.longitudes[::step], grid.latitudes[::step], grid.values[::step, ::step].copy())
