"""Fields on a longitude-latitude-depth grid, and tracers' paths, as NetCDF files that follow the CF conventions."""

from __future__ import annotations

import contextlib
import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import firedrake as fd
import numpy as np
from numpy.typing import ArrayLike

from ... import __version__
from ...errors import InputError
from ...foundations.files import partial_name, publish, writing
from ...foundations.parallel import on_first_rank
from ..diagnostics.snapshot import LOGARITHMIC, MAPS, Snapshot, name_and_unit, sampler_of, units_of

_AXES: dict[str, dict[str, Any]] = {
    "depth": {"units": "km", "positive": "down", "axis": "Z", "standard_name": "depth"},
    "lat": {"units": "degrees_north", "axis": "Y", "standard_name": "latitude"},
    "lon": {"units": "degrees_east", "axis": "X", "standard_name": "longitude"},
}


_CLOCKS = {"time_myr": ("time", "Myr", "model time"), "plate_age_ma": ("age", "Ma", "plate age")}


def write_netcdf(
    path: str | os.PathLike[str],
    snapshot: Snapshot | Iterable[Snapshot],
    longitudes: ArrayLike,
    latitudes: ArrayLike,
    depths_km: ArrayLike,
    fields: Sequence[str | fd.Function] | None = None,
    *,
    digits: int | None = None,
) -> None:
    """Write fields on a grid of longitude, latitude and depth to a NetCDF file. Collective.

    The values and their units are those of `Snapshot.sample`.

    Args:
        path: The file to write.
        snapshot: One `Snapshot`, or several for a file with a time axis, such as the result of `open_run`.
        longitudes, latitudes: The grid's axes in degrees. Each must rise or fall throughout.
        depths_km: The grid's depths, likewise.
        fields: Names of fields, or scalar `Function`s. By default all fields that have a name. A `Function` is stored
            under its own name. It has no unit, unless that name ends in `_m`, as a topography's does.
        digits: Keep only so many digits of a field's range at each depth, so that the file compresses better.
            Viscosity, strain rate and stress keep so many digits of each value, and the temperature keeps all.
    """
    is_series = not isinstance(snapshot, Snapshot)
    snapshots = iter([snapshot] if isinstance(snapshot, Snapshot) else snapshot)
    if (first := next(snapshots, None)) is None:
        raise InputError("there is no snapshot to write.")
    fields = list(units_of(first)) if fields is None else fields
    axes = dict(
        zip(_AXES, (np.atleast_1d(each).astype(float) for each in (depths_km, latitudes, longitudes)), strict=True)
    )
    if any(axis.ndim != 1 or not (np.all(np.diff(axis) > 0) or np.all(np.diff(axis) < 0)) for axis in axes.values()):
        raise InputError("longitudes, latitudes and depths_km must each be a list that rises or falls.")
    if digits is not None and digits not in range(1, 8):
        raise InputError(f"digits must be a whole number from 1 to 7, not {digits}.")
    for field in fields:  # check each field before the file is made
        if first.sample(field, 0, axes["lat"][[0, -1], None], axes["depth"][[0, -1]]).ndim != 2:
            raise InputError("a Function must be a scalar to go into a NetCDF grid.")
    with _created(Path(path), first, axes, is_series) as files:
        for moment, each in enumerate(itertools.chain([first], snapshots)):
            for file in files if is_series else ():
                _stamp(file, moment, each)
            for field in fields:
                _write_field(files, each, field, axes, (moment,) * is_series, digits)


def _write_field(
    files: list[Any],
    snapshot: Snapshot,
    field: str | fd.Function,
    axes: dict[str, np.ndarray],
    moment: tuple[int, ...],
    digits: int | None,
) -> None:
    """Write one field. `files` holds the open file on the first rank, and is empty on the others."""
    (name, units), sample = name_and_unit(snapshot, field), sampler_of(snapshot, field)
    has_depth = name not in MAPS
    dimensions = ("time",) * len(moment) + ("depth",) * has_depth + ("lat", "lon")
    for file in files:
        if name not in file.variables:
            chunks = (1,) * (len(dimensions) - 2) + (len(axes["lat"]), len(axes["lon"]))
            variable = file.createVariable(name, "f4", dimensions, zlib=True, chunksizes=chunks)
            variable.setncatts(
                {"long_name": name.replace("_", " "), "units": units}
                | ({"coordinates": "age"} if "age" in file.variables else {})
            )
    for index, depth in enumerate(axes["depth"] if has_depth else [0]):
        values = sample(axes["lon"], axes["lat"][:, None], depth)
        if digits and name != "temperature":
            values = _rounded(values, digits, name in LOGARITHMIC)
        for file in files:
            file[name][(*moment, index) if has_depth else (*moment, ...)] = values
            known = [*getattr(file[name], "actual_range", []), values.min(), values.max()]
            file[name].actual_range = np.array([min(known), max(known)], np.float32)  # which is all that GMT looks at


def _rounded(values: np.ndarray, digits: int, is_relative: bool) -> np.ndarray:
    """Round to multiples of a power of two, whose zero bits compress. NetCDF's own rounding keeps the noise near 0."""
    steps = np.ldexp(0.5, np.frexp((values if is_relative else np.ptp(values) or values) / 10**digits)[1])
    return np.asarray(np.rint(values / steps) * steps)


def write_grid(
    path: Path, snapshot: Snapshot, longitudes: np.ndarray, latitudes: np.ndarray, heights_m: np.ndarray, title: str
) -> None:
    """Write a topography as a grid with the one variable z, which is GMT's layout. Collective."""
    with _created(path, snapshot, {"lat": latitudes, "lon": longitudes}, is_series=False) as files:
        for file in files:
            file.title, variable = title, file.createVariable("z", "f4", ("lat", "lon"), zlib=True)
            extremes = np.array([heights_m.min(), heights_m.max()], np.float32)
            variable.setncatts({"long_name": "dynamic topography", "units": "m", "actual_range": extremes})
            variable[:] = heights_m


def write_tracers(path: Path, snapshots: Iterable[Snapshot]) -> None:
    """Write the tracers' places and temperatures as [time, tracer]. Collective."""
    units = {"longitude": "degrees_east", "latitude": "degrees_north", "depth_km": "km", "temperature_k": "K"}
    snapshots = iter(snapshots)
    with _created(path, first := next(snapshots), {}, is_series=True) as files:
        for moment, snapshot in enumerate(itertools.chain([first], snapshots)):
            tracers = snapshot.tracers()
            for file in files:
                _stamp(file, moment, snapshot)
                if not moment:
                    file.createDimension("tracer", len(tracers["points"]))
                    for name, unit in units.items():
                        file.createVariable(name, "f4", ("time", "tracer"), zlib=True).units = unit
                for name in units:
                    file[name][moment] = tracers[name]


def _stamp(file: Any, moment: int, snapshot: Snapshot) -> None:
    for column, (name, *_) in _CLOCKS.items():
        if name in file.variables:
            file[name][moment] = snapshot.statistics[column]


@contextlib.contextmanager
def _created(path: Path, snapshot: Snapshot, axes: dict[str, np.ndarray], is_series: bool) -> Iterator[list[Any]]:
    """Yield a list that holds the new file on the first rank. The file gets its name once it is complete."""
    files, comm = list[Any](), snapshot.mesh.comm
    clocks: dict[str, Any] = {name: snapshot.statistics[name] for name in _CLOCKS if name in snapshot.statistics}

    def create() -> None:
        import netCDF4

        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            files.append(file := netCDF4.Dataset(partial_name(path), "w"))
        file.setncatts({"Conventions": "CF-1.8", "source": f"gadopt_tala {__version__}"})
        if is_series:
            file.createDimension("time", None)
            for name, unit, title in (_CLOCKS[column] for column in clocks):
                file.createVariable(name, "f8", ("time",)).setncatts({"units": unit, "long_name": title})
        else:
            file.setncatts({"step": snapshot.step, **clocks})
        for name, values in axes.items():
            file.createDimension(name, len(values))
            variable = file.createVariable(name, "f8", (name,))
            variable.setncatts({**_AXES[name], "actual_range": [values.min(), values.max()]})
            variable[:] = values

    on_first_rank(comm, create)
    try:
        yield files
    finally:
        for file in files:
            file.close()
    on_first_rank(comm, lambda: publish(path))
