"""Fields on a longitude-latitude-depth grid, as a NetCDF file that follows the CF conventions."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import firedrake as fd
import numpy as np
from numpy.typing import ArrayLike

from ... import __version__
from ...errors import InputError
from ...foundations.files import partial_name, publish, writing
from ...foundations.parallel import on_first_rank
from ..diagnostics.snapshot import Snapshot, sampler_of, units_of

_AXES: dict[str, dict[str, Any]] = {
    "depth": {"units": "km", "positive": "down", "axis": "Z", "standard_name": "depth"},
    "lat": {"units": "degrees_north", "axis": "Y", "standard_name": "latitude"},
    "lon": {"units": "degrees_east", "axis": "X", "standard_name": "longitude"},
}


def write_netcdf(
    path: str | os.PathLike[str],
    snapshot: Snapshot,
    longitudes: ArrayLike,
    latitudes: ArrayLike,
    depths_km: ArrayLike,
    fields: Sequence[str | fd.Function] | None = None,
) -> None:
    """Sample fields as `Snapshot.sample` does, one depth at a time. By default all that have a name. Collective.

    A `Function` goes by its name. It has no unit, unless that ends in `_m`, as a topography's does.
    """
    path, comm = Path(path), snapshot.mesh.comm
    fields = list(units_of(snapshot)) if fields is None else fields
    axes = dict(
        zip(_AXES, (np.atleast_1d(values).astype(float) for values in (depths_km, latitudes, longitudes)), strict=True)
    )
    if any(axis.ndim != 1 or not (np.all(np.diff(axis) > 0) or np.all(np.diff(axis) < 0)) for axis in axes.values()):
        raise InputError("longitudes, latitudes and depths_km must each be a list that rises or falls.")
    for field in fields:  # whatever is refused, is refused before the file is made
        if snapshot.sample(field, 0, axes["lat"][[0, -1], None], axes["depth"][[0, -1]]).ndim != 2:
            raise InputError("a Function must be a scalar to go into a NetCDF grid.")
    files: list[Any] = []
    on_first_rank(comm, lambda: files.append(_create(path, axes, snapshot)))
    for field in fields:
        name = field if isinstance(field, str) else field.name()
        units = units_of(snapshot)[name] if name is field else "m" if name.endswith("_m") else "1"
        for file in files:
            one_depth = (1, len(axes["lat"]), len(axes["lon"]))
            variable = file.createVariable(name, "f4", tuple(_AXES), zlib=True, chunksizes=one_depth)
            variable.setncatts({"long_name": name.replace("_", " "), "units": units})
        sample, extremes = sampler_of(snapshot, field), []
        for index, depth in enumerate(axes["depth"]):
            values = sample(axes["lon"], axes["lat"][:, None], depth)
            extremes += [values.min(), values.max()]
            for file in files:
                file[name][index] = values
        for file in files:  # GMT reports this range, and does not look at the values
            file[name].actual_range = np.array([min(extremes), max(extremes)], np.float32)
    for file in files:
        file.close()
    on_first_rank(comm, lambda: publish(path))


def _create(path: Path, axes: dict[str, np.ndarray], snapshot: Snapshot) -> Any:
    import netCDF4

    with writing(path):
        file = netCDF4.Dataset(partial_name(path), "w")
    times: dict[str, Any] = {
        name: snapshot.statistics[name] for name in ("time_myr", "plate_age_ma") if name in snapshot.statistics
    }
    file.setncatts({"Conventions": "CF-1.8", "source": f"gadopt_tala {__version__}", "step": snapshot.step, **times})
    for name, values in axes.items():
        file.createDimension(name, len(values))
        variable = file.createVariable(name, "f8", (name,))
        variable.setncatts({**_AXES[name], "actual_range": [values.min(), values.max()]})
        variable[:] = values
    return file
