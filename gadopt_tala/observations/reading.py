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
from .coefficient_files import SPH_DEPTHS_KM, CoefficientFile, numbered_lines, numbers_in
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
    """Points of residual topography: latitude and longitude in either order, the height, and anything else."""
    role = "residual topography"
    lines, header = numbered_lines(path, role), ""
    while lines and not re.match(r"[-+.\d]+([eE][-+]?\d+)?$", lines[0][1][0]):
        header = " ".join(lines.pop(0)[1]).lower()
    if short := [number for number, words in lines if len(words) < 3]:
        raise InputError(f"the {role} {path} needs a latitude, a longitude and a height in line {short[0]}.")
    if len(lines) < 3:
        raise InputError(f"the {role} {path} has fewer than three points.")
    first, second, heights = np.transpose([numbers_in((number, words[:3]), path, role) for number, words in lines])
    could_be_latitude = [bool(abs(column).max() <= 90) for column in (first, second)]
    if all(could_be_latitude) and "lat" in header and "lon" in header:
        could_be_latitude = [header.index("lat") < header.index("lon"), header.index("lon") < header.index("lat")]
    if sum(could_be_latitude) != 1:
        problem = "either could be. Name them in a first line" if any(could_be_latitude) else "neither lies within ±90°"
        raise InputError(f"in the {role} {path}, one of the first two columns must be the latitude, and {problem}.")
    latitudes, longitudes = (first, second) if could_be_latitude[0] else (second, first)
    unit, factor = ("km", 1000) if abs(heights).max() < 15 else ("m", 1)
    order = "latitude, longitude" if could_be_latitude[0] else "longitude, latitude"
    description = f"Residual topography: {path.name}, read as {len(heights)} points of {order} and height in {unit}."
    return Spots(longitudes, latitudes, factor * heights, description)
