"""Read a global grid from a NetCDF file, however its axes are named, ordered and directed."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ...errors import InputError
from ...foundations.ranges import FILL_VALUES
from .grid import GlobalGrid

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_NAMES = {
    "longitude": r"(lon|longs?|lons|longitudes?)(_deg\w*)?|x|degrees?_?e(ast)?",
    "latitude": r"(lats?|latitudes?)(_deg\w*)?|y|degrees?_?n(orth)?",
    "level": r"dep|depths?(_\w+)?|radius(_\w+)?|radii|r|z|lev(el)?|height|elevation|altitude",
}
_MOST_VALUES = 300_000_000
"""The limit for one variable. A global map at 1′ has 233 million, and a model at 0.5° and 10 km has 75 million."""
_MOST_ALONG_AN_AXIS = 100_000
_POLAR_GAP = 2.1
"""How many steps of the grid its latitudes may stop short of a pole. This allows for a missing row there."""


def axis_kind(word: str) -> str | None:
    """Return "longitude", "latitude" or "level" if a name or a unit stands for one of them."""
    return next((kind for kind, pattern in _NAMES.items() if re.fullmatch(pattern, word.lower())), None)


def is_netcdf(path: Path, role: str) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in _SIGNATURES
    except OSError as error:
        raise InputError(f"cannot read the {role} {path}: {error.strerror}.") from error


@contextlib.contextmanager
def opened(path: Path, role: str) -> Iterator[GridFile]:
    """Open a NetCDF file of grids. `role` says in messages what the file is for."""
    import netCDF4  # slow to import

    if not is_netcdf(path, role):
        raise InputError(f"the {role} {path} is not a NetCDF file.")
    try:
        with netCDF4.Dataset(path) as dataset:
            yield GridFile(dataset, path, role)
    except (OSError, RuntimeError) as error:
        raise InputError(f"the {role} {path} is damaged: {getattr(error, 'strerror', None) or error}.") from error


class GridFile:
    def __init__(self, dataset: Any, path: Path, role: str) -> None:
        self._dataset, self.path, self._role = dataset, path, role
        self._axes = {name: axis for name in dataset.dimensions if (axis := self._axis_along(name))}
        for kind in ("longitude", "latitude"):
            if kind not in (each for each, _ in self._axes.values()):
                self.refuse(f"has no axis of {kind}s. Its variables are {', '.join(dataset.variables) or 'none'}")
        if dataset.data_model.startswith("NETCDF3") and path.stat().st_size < self._least_size():
            self.refuse("is truncated")  # which the library would read as zeros

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"the {self._role} {self.path} {problem}.")

    def fields(self, has_levels: bool) -> list[str]:
        """The variables that lie on the grid, with or without a vertical axis."""
        wanted = sorted(["longitude", "latitude", *["level"] * has_levels])
        return [name for name in self._dataset.variables if sorted(self._kinds(name)) == wanted]

    def text(self, variable: str | None, attribute: str) -> str:
        """An attribute of a variable or of the file, without its padding. Empty if there is none."""
        owner = self._dataset if variable is None else self._dataset[variable]
        found = [name for name in owner.ncattrs() if name.lower() == attribute]
        return str(owner.getncattr(found[0])).replace("\0", "").strip() if found else ""

    def label(self, variable: str) -> str:
        """The words in which the file says what a variable is."""
        texts = (self.text(variable, key) for key in ("long_name", "display_name", "standard_name"))
        return "; ".join(dict.fromkeys(filter(None, texts)))

    def attributes(self, variable: str | None) -> str:
        """The names and the values of all attributes of a variable or of the file, as one text."""
        owner = self._dataset if variable is None else self._dataset[variable]
        return " ".join(f"{name} {owner.getncattr(name)}" for name in owner.ncattrs())

    def levels(self, variable: str) -> tuple[str, np.ndarray]:
        """Return the name and the values of a variable's vertical axis."""
        name = self._coordinate(variable, "level")
        return name, self._numbers(name)

    def require_global(self, variable: str) -> None:
        self._require_size(variable, _MOST_VALUES)
        self._longitudes(variable), self._latitudes(variable)

    def grid(self, variable: str) -> GlobalGrid:
        """Return a variable's values, with NaN where one is missing. Levels come first, in the file's order."""
        self._require_size(variable, _MOST_VALUES)
        (longitudes, columns), (latitudes, rows) = self._longitudes(variable), self._latitudes(variable)
        values = np.ma.filled(self._dataset[variable][:].astype(np.float32, copy=False), np.nan).squeeze()
        kinds = self._kinds(variable)
        values = values.transpose([kinds.index(kind) for kind in ("level", "latitude", "longitude") if kind in kinds])
        values[np.isin(values, FILL_VALUES) | ~(abs(values) < 1e20)] = np.nan
        return GlobalGrid(longitudes, latitudes, values[..., rows, :][..., columns])

    def _require_size(self, variable: str, most: int) -> None:
        if (size := math.prod(self._dataset[variable].shape)) > most:
            self.refuse(f"has {size:,} values in '{variable}', and the limit is {most:,}. Resample it more coarsely")

    def _axis_along(self, dimension: str) -> tuple[str, str] | None:
        """Return a dimension's kind of axis, and the name of the variable that has its values."""
        along = [name for name, each in self._dataset.variables.items() if each.dimensions == (dimension,)]
        for name in sorted(along, key=lambda name: name != dimension):
            for word in (self.text(name, "units"), self.text(name, "standard_name"), name):
                if kind := axis_kind(word):
                    return kind, name
        return None

    def _kinds(self, variable: str) -> list[str]:
        """Return the kind of each of a variable's axes, leaving out those of length 1."""
        sizes = zip(self._dataset[variable].dimensions, self._dataset[variable].shape, strict=True)
        return [self._axes.get(name, ("other",))[0] for name, size in sizes if size != 1]

    def _coordinate(self, variable: str, kind: str) -> str:
        axes = (self._axes.get(name, ("other", "")) for name in self._dataset[variable].dimensions)
        return next(name for each, name in axes if each == kind)

    def _numbers(self, name: str) -> np.ndarray:
        self._require_size(name, _MOST_ALONG_AN_AXIS)
        values = np.ma.filled(self._dataset[name][:].astype(float), np.nan)
        if not (values.size and np.isfinite(values).all()):
            self.refuse(f"has missing values in its axis '{name}'")
        return np.asarray(values)

    def _longitudes(self, variable: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the distinct longitudes, without a repeated column at the seam, and their indices in the file."""
        given = self._numbers(self._coordinate(variable, "longitude"))
        longitudes, columns = np.unique((given % 360).round(4) % 360, return_index=True)
        gaps = np.diff(longitudes, append=longitudes[0] + 360)
        if len(gaps) < 4 or gaps.max() > 2.5 * np.median(gaps) or np.ptp(given) > 400:
            self.refuse(f"is regional: its longitudes run from {given.min():g} to {given.max():g}, not round the globe")
        return longitudes, columns

    def _latitudes(self, variable: str) -> tuple[np.ndarray, np.ndarray]:
        given = self._numbers(self._coordinate(variable, "latitude"))
        latitudes, rows = np.unique(given.round(4), return_index=True)
        span = f"its latitudes run from {latitudes[0]:g} to {latitudes[-1]:g}"
        if abs(latitudes).max() > 90.01:
            self.refuse(f"has no latitudes within ±90°: {span}")
        if len(latitudes) < 2 or max(90 + latitudes[0], 90 - latitudes[-1]) > np.clip(
            _POLAR_GAP * np.diff(latitudes).max(), 5, 30
        ):
            self.refuse(f"is regional: {span}, not from pole to pole")
        return latitudes.clip(-90, 90), rows

    def _least_size(self) -> int:
        """The bytes that the values, and the names and text attributes take."""
        data: int = sum(math.prod(each.shape) * each.dtype.itemsize for each in self._dataset.variables.values())
        owners = (self._dataset, *self._dataset.variables.values())
        texts = ((name, owner.getncattr(name)) for owner in owners for name in owner.ncattrs())
        return data + sum(12 + len(name) + (len(value) if isinstance(value, str) else 0) for name, value in texts)
