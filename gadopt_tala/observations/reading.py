"""Read an observed field, whatever its format."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..geography.expansion import cross_power, max_degree_of
from ..geography.netcdf import is_netcdf, opened
from ..mesh.radii import MANTLE_KM
from ..profiles.layout import read_table
from .coefficient_files import SPH_DEPTHS_KM, CoefficientFile
from .emc import read_emc
from .settings import UNITS
from .speed_units import ABSOLUTE, WORDS, unit_of
from .tomography import Tomography

_GRIDDED_GEOID_DEGREE = 128


def read_tomography(
    path: str | os.PathLike[str], *, variable: str | None = None, unit: str | None = None
) -> Tomography:
    """Read a global model of shear-wave speeds: Ritsema's .sph, HC's .ab, or NetCDF as EarthScope's EMC has it.

    The content tells the format. `description` says what the file was taken to be.

    Args:
        variable: In a NetCDF file that leaves a doubt, the one to read.
        unit: Likewise "percent", "fraction", "km/s" or "m/s".
    """
    path = Path(path).expanduser()
    if unit not in (None, *UNITS):
        raise InputError(f"a tomography's unit must be one of {', '.join(UNITS)}, not {unit!r}.")
    if is_netcdf(path, "tomography"):
        return read_emc(path, variable, unit)
    if variable is not None or unit in ABSOLUTE:
        raise InputError(f"the tomography {path} is not NetCDF, so it has no variables and no absolute speeds.")
    file = CoefficientFile(path, "tomography")
    depths, coefficients = (SPH_DEPTHS_KM, file.sph()) if file.is_sph else file.ab()
    order = np.argsort(depths, kind="stable")
    if len(depths) < 2 or depths.min() < 0 or depths.max() > MANTLE_KM + 15 or np.ptp(depths) < 50:
        raise InputError(f"the tomography {path} needs two or more layers, at depths of 0 to {MANTLE_KM} km.")
    rms = np.sqrt(cross_power(coefficients, coefficients).sum(axis=1))
    unit = unit or unit_of(np.append(rms, -rms), [], f"the tomography {path}")
    kind = "Ritsema's splines" if file.is_sph else "HC's layers"
    origin = f"{path.name}, read as {kind} of degree {max_degree_of(coefficients)}, with {WORDS[unit]}"
    return Tomography(depths[order], coefficients[order] * (1 if unit == "percent" else 100), origin, file.is_sph)


@dataclass(frozen=True)
class Geoid:
    coefficients: np.ndarray
    """In metres."""
    description: str


def read_geoid(path: Path) -> Geoid:
    """From an .ab file of HC, or a NetCDF grid."""
    if is_netcdf(path, "geoid"):
        with opened(path, "geoid") as file:
            if len(fields := file.fields(has_levels=False)) != 1:
                file.refuse(f"must have one variable on latitude and longitude, and has {len(fields)}")
            grid = file.grid(fields[0])
            if np.isnan(grid.values).any():
                file.refuse("has missing values")
        coefficients, kind = grid.coefficients(min(grid.max_degree, _GRIDDED_GEOID_DEGREE)), "a NetCDF grid"
    else:
        depths, layers = CoefficientFile(path, "geoid").ab()
        if abs(depths).min() > 1:
            raise InputError(f"the geoid {path} has no layer at the surface.")
        coefficients, kind = layers[abs(depths).argmin()], "HC's harmonics"
    rms = np.sqrt(cross_power(coefficients, coefficients)[2:].sum())
    if not 0.01 < rms < 1000:
        raise InputError(f"the geoid {path} must be in metres and without the ellipsoid, but its rms is {rms:.3g}.")
    return Geoid(coefficients, f"Geoid: {path.name}, read as {kind} of degree {max_degree_of(coefficients)}, in m.")


@dataclass(frozen=True)
class Spots:
    longitudes: np.ndarray
    latitudes: np.ndarray
    heights_m: np.ndarray
    description: str


def read_spots(path: Path) -> Spots:
    """Points of residual topography. Without names, the columns are latitude and longitude, and then the height."""
    role = "residual topography"
    table = read_table(path, lambda sideways: False, role)

    def named(pattern: str) -> list[int]:
        return [column for column, name in enumerate(table.names) if re.search(pattern, name.lower())]

    place = named(r"^\W*lat")[:1] + named(r"^\W*(lon|lng)")[:1]
    is_named = len(place) == 2
    place = place if is_named else [0, 1]
    others = [column for column in range(len(table.names)) if column not in place + named("err|sig|std|unc")]
    if not others:
        raise InputError(f"the {role} {path} needs columns of latitude, longitude and height.")
    columns = [*place, next((column for column in named("topo|height|resid") if column in others), others[0])]
    for row, column in np.argwhere(~np.isfinite(table.values[:, columns])):
        where = table.where(row, columns[column])
        raise InputError(f"the {role} {path}, {where}: {table.label(columns[column])} holds no finite number.")
    latitudes, longitudes, heights = table.values[:, columns].T
    if not is_named and abs(longitudes).max() <= 90:
        if abs(latitudes).max() <= 90:
            raise InputError(f"in the {role} {path}, either column could be the latitude. Name them in a first line.")
        latitudes, longitudes, columns = longitudes, latitudes, [1, 0, columns[2]]
    if abs(latitudes).max() > 90:
        raise InputError(f"in the {role} {path}, {table.label(columns[0])} does not lie within ±90°, as latitudes do.")
    unit, factor = ("km", 1000) if abs(heights).max() < 15 else ("m", 1)
    description = (
        f"Residual topography: {path.name}, read as {len(heights)} points, with latitude, longitude and height in "
        f"{unit} in columns {', '.join(str(column + 1) for column in columns)}."
    )
    return Spots(longitudes, latitudes, factor * heights, description)
