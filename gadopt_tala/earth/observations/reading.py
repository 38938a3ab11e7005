"""Read an observed field, whatever its format."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...foundations.text import LARGEST_MODEL_MB, read_text
from ...numerics.mesh.radii import MANTLE_KM
from ..geography.expansion import cross_power, max_degree_of
from ..geography.netcdf import is_netcdf, opened
from .coefficient_files import SPH_DEPTHS_KM, CoefficientFile, holds_coefficients
from .emc import read_emc
from .geoid_files import Geoid, read_geoid
from .point_files import as_grid_file
from .settings import UNITS
from .speed_units import ABSOLUTE, WORDS, unit_of
from .spots import Spots, read_spots
from .tomography import Tomography

__all__ = ["Geoid", "Spots", "read_geoid", "read_spots", "read_tomography"]


def read_tomography(
    path: str | os.PathLike[str], *, variable: str | None = None, unit: str | None = None
) -> Tomography:
    """Read a global model of shear-wave speeds, and return a `Tomography` of δVs/Vs in per cent.

    Args:
        path: Ritsema's .sph, HC's .ab, a NetCDF file or a table of points. The format is inferred from the content, and
            the result's `description` says how the file was read.
        variable: The variable or column to read, if a NetCDF file or a table is ambiguous.
        unit: "percent", "fraction", "km/s" or "m/s", if the file is ambiguous.
    """
    path = Path(path).expanduser()
    if unit not in (None, *UNITS):
        raise InputError(f"a tomography's unit must be one of {', '.join(UNITS)}, not {unit!r}.")
    if is_netcdf(path, "tomography"):
        with opened(path, "tomography") as grid:
            return read_emc(grid, f"{path.name}, read as NetCDF", variable, unit)
    text = read_text(path, "tomography", LARGEST_MODEL_MB)
    if not text or text.isspace():
        raise InputError(f"the tomography {path} is empty.")
    if not holds_coefficients(text):
        with as_grid_file(text, path) as grid:
            return read_emc(grid, f"{path.name}, read as a table of points", variable, unit)
    if variable is not None or unit in ABSOLUTE:
        raise InputError(
            f"the tomography {path} holds harmonics, so it has no variables and no absolute speeds. Name no variable, "
            "and no unit but percent or fraction."
        )
    file = CoefficientFile(text, path, "tomography")
    depths, coefficients = (SPH_DEPTHS_KM, file.sph()) if file.is_sph else file.ab()
    order = np.argsort(depths, kind="stable")
    if len(depths) < 2 or depths.min() < 0 or depths.max() > MANTLE_KM + 15 or np.ptp(depths) < 50:
        raise InputError(f"the tomography {path} needs two or more layers, at depths of 0 to {MANTLE_KM} km.")
    rms = np.sqrt(cross_power(coefficients, coefficients).sum(axis=1))
    unit = unit or unit_of(np.append(rms, -rms), [], f"the tomography {path}")
    kind = "Ritsema's splines" if file.is_sph else "HC's layers"
    origin = f"{path.name}, read as {kind} of degree {max_degree_of(coefficients)}, with {WORDS[unit]}"
    return Tomography(depths[order], coefficients[order] * (1 if unit == "percent" else 100), origin, file.is_sph)
