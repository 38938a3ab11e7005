"""Tomography in the NetCDF layout of EarthScope's Earth Model Collaboration, read and written."""

from __future__ import annotations

import dataclasses
import os
import re
from pathlib import Path

import numpy as np
from mpi4py import MPI
from scipy.ndimage import distance_transform_edt

from ... import __version__
from ...errors import InputError
from ...foundations.files import partial_name, publish, writing
from ...foundations.parallel import on_first_rank
from ...numerics.mesh.radii import MANTLE_KM
from ...physics.planet import EARTH
from ..geography.expansion import of_even_grid, synthesised
from ..geography.grid import GlobalGrid
from ..geography.netcdf import GridFile
from .shear_variables import shear_variables
from .speed_units import ABSOLUTE, WORDS, unit_of
from .tomography import Tomography, in_columns

_LARGEST_HOLE = 0.05
"""The share of a level that may be missing, and is then filled."""
_DEGREE = "spherical_harmonic_degree"
"""The attribute in which our own files state their degree. Their grid then gives the harmonics exactly."""


def read_emc(file: GridFile, source: str, variable: str | None, unit: str | None) -> Tomography:
    """Return the tomography in a file. `source`, the file's name and format, starts its description."""
    names = shear_variables(file, variable)
    depths = _depths_km(file, names[0])
    levels = _in_the_mantle(file, depths)
    grids = [file.grid(name) for name in names]
    labels = [*(file.text(names[0], key) for key in ("units", "display_name", "long_name")), names[0]]
    stacks = [grid.values[levels] for grid in grids]
    unit = unit or unit_of(stacks[0], labels, f"the tomography {file.path}, variable '{names[0]}',")
    values = _isotropic(stacks, unit)
    if unit in ABSOLUTE:
        values[values <= 0] = np.nan  # water, or the core
    kept, filling = _fill(file, values, depths[levels])
    degree = file.text(None, _DEGREE)
    grid = _in_percent(dataclasses.replace(grids[0], values=values[kept]), unit)
    speed = f"'{names[0]}'" if len(names) == 1 else f"the Voigt mean of '{names[0]}' and '{names[1]}'"
    origin = (
        f"{source}, with {speed} as {WORDS[unit]} on {len(grid.longitudes)} × {len(grid.latitudes)} points{filling}"
    )
    if degree.isdigit() and (coefficients := _exact_harmonics(grid, int(degree))) is not None:
        return Tomography(depths[levels][kept], coefficients, f"{origin}, of degree {degree}")
    return Tomography(depths[levels][kept], grid, origin)


def write_tomography(
    path: str | os.PathLike[str], tomography: Tomography, *, spacing_degrees: float = 1, comm: MPI.Comm = MPI.COMM_WORLD
) -> None:
    """Write δVs/Vs in per cent to a NetCDF file, as `dvs(depth, latitude, longitude)`. Collective.

    The layout is that of EarthScope's Earth Model Collaboration.

    Args:
        path: The file to write.
        tomography: A `Tomography`. The file gets its levels.
        spacing_degrees: The grid's spacing, which must divide 180.
        comm: The MPI communicator, whose first rank writes.
    """
    rows = round(180 / spacing_degrees) if 0.05 <= spacing_degrees <= 45 else 0
    if not rows or abs(rows * spacing_degrees - 180) > 1e-6:
        raise InputError(f"spacing_degrees must divide 180, and lie between 0.05 and 45, not {spacing_degrees}.")
    on_first_rank(comm, lambda: _write(Path(path).expanduser(), tomography, rows))


def _depths_km(file: GridFile, variable: str) -> np.ndarray:
    name, values = file.levels(variable)
    label = file.text(name, "units").lower()
    is_metres = abs(values).max() > 2 * EARTH.radius_km  # labels are often wrong, and no model is under 13 km deep
    if not is_metres and re.fullmatch(r"m|met(er|re)s?", label):
        file.refuse(f"has its axis '{name}' in metres by its label, and in km by its values. Correct the label")
    values = values / 1000 if is_metres else values
    words = f"{name} {file.text(name, 'long_name')}".lower()
    if re.match(r"r\b|radi", words) or (values.min() > 1000 and "depth" not in words and values.max() > 5000):
        return np.asarray(EARTH.radius_km - (EARTH.radius_km * values if values.max() < 1.01 else values))
    return -values if np.median(values) < 0 else values


def _in_the_mantle(file: GridFile, depths: np.ndarray) -> np.ndarray:
    """The levels from the top down, with the mantle's side of a jump at the CMB."""
    order = np.arange(len(depths))[:: 1 if depths[0] <= depths[-1] else -1]
    order = order[np.argsort(depths[order], kind="stable")]
    order = order[(depths[order] >= 0) & (depths[order] <= MANTLE_KM + 15)]
    if len(order) < 2 or np.ptp(depths[order]) < 50:
        file.refuse(
            f"has no two levels 50 km apart in the mantle: its depths are {depths.min():g} to {depths.max():g} km"
        )
    return order[:-1] if depths[order[-2]] == depths[order[-1]] else order


def _isotropic(stacks: list[np.ndarray], unit: str) -> np.ndarray:
    if len(stacks) == 1:
        return stacks[0]
    vertical, horizontal = stacks
    if unit in ABSOLUTE:
        return np.asarray(np.sqrt((2 * vertical**2 + horizontal**2) / 3))
    return np.asarray((2 * vertical + horizontal) / 3)


def _fill(file: GridFile, values: np.ndarray, depths: np.ndarray) -> tuple[slice, str]:
    """Fill small holes from the nearest point. Return the levels without those at the ends that have large ones."""
    missing = np.isnan(values)
    shares = missing.mean(axis=(1, 2))
    whole = np.flatnonzero(shares <= _LARGEST_HOLE)
    kept = slice(whole[0], whole[-1] + 1) if len(whole) > 1 else slice(0, len(shares))
    is_partial = (shares > _LARGEST_HOLE) & (shares < 1) & (depths > 100)  # above, a model may leave out the crust
    if len(whole) < 2 or is_partial.any() or (shares[kept] > _LARGEST_HOLE).any():
        worst = np.argmax(is_partial) if is_partial.any() else kept.start + shares[kept].argmax()
        file.refuse(f"is regional or has holes: at {depths[worst]:g} km, {shares[worst]:.0%} of its values are missing")
    for level, holes in zip(values[kept], missing[kept], strict=True):
        if holes.any():
            rows, columns = distance_transform_edt(np.tile(holes, 3), return_distances=False, return_indices=True)
            width = holes.shape[1]
            level[:] = level[rows[:, width:-width], columns[:, width:-width] % width]
    count, dropped = int(missing[kept].sum()), len(shares) - len(whole)
    words = [f", of which {count} missing take their nearest neighbour's value"] * bool(count)
    return kept, "".join(words + [f", without {dropped} level(s) that lack values"] * bool(dropped))


def _in_percent(grid: GlobalGrid, unit: str) -> GlobalGrid:
    if unit in ABSOLUTE:
        return dataclasses.replace(grid, values=(100 * (grid.values / grid.means()[:, None, None] - 1)).astype("f4"))
    return grid if unit == "percent" else dataclasses.replace(grid, values=100 * grid.values)


def _exact_harmonics(grid: GlobalGrid, degree: int) -> np.ndarray | None:
    """Return the harmonics from which we wrote the grid, or None if it has been changed since."""
    rows = len(grid.latitudes) - 1
    if degree >= rows or len(grid.longitudes) != 2 * rows:
        return None
    coefficients = of_even_grid(grid.values, degree)
    again = synthesised(coefficients, grid.longitudes[::7], grid.latitudes[::5, None])
    return coefficients if abs(again - grid.values[:, ::5, ::7]).max() <= 1e-4 * abs(grid.values).max() else None


def _write(path: Path, tomography: Tomography, rows: int) -> None:
    import netCDF4  # slow to import

    depths = tomography.depths_km
    latitudes, longitudes = np.linspace(-90, 90, rows + 1), np.linspace(-180, 180, 2 * rows, endpoint=False)
    degree = min(tomography.max_degree, rows - 1)
    east, north = (each.ravel() for each in np.meshgrid(longitudes, latitudes))
    values = in_columns(tomography, east, north, depths.clip(0, MANTLE_KM), degree)
    axes = {
        "depth": ("vertical", depths, {"long_name": "depth below earth surface", "units": "km", "positive": "down"}),
        "latitude": ("lat", latitudes, {"units": "degrees_north", "standard_name": "latitude"}),
        "longitude": ("lon", longitudes, {"units": "degrees_east", "standard_name": "longitude"}),
    }
    with writing(path), netCDF4.Dataset(partial_name(path), "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.setncatts({"title": "Shear-wave speed anomalies", "id": path.stem, "summary": tomography.description})
        file.setncatts({"Conventions": "CF-1.0", "source": f"gadopt_tala {__version__}", _DEGREE: degree})
        for name, (short, points, attributes) in axes.items():
            file.createDimension(name, len(points))
            axis = file.createVariable(name, "f8", (name,))
            axis.setncatts(attributes)
            axis[:] = points
            extent = {"min": points[0], "max": points[-1], "units": attributes["units"]}
            file.setncatts({f"geospatial_{short}_{key}": value for key, value in extent.items()})
        file.geospatial_vertical_positive = "down"
        speeds = file.createVariable("dvs", "f4", tuple(axes))
        speeds.setncatts({"long_name": "S-wave velocity perturbation", "display_name": "dVs/Vs (%)", "units": "%"})
        speeds[:] = values.T.reshape(speeds.shape)
    publish(path)
