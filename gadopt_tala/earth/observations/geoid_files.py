"""Read an observed geoid, and refer it to the hydrostatic figure."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...foundations.ranges import RANGES
from ...foundations.text import LARGEST_MODEL_MB, read_text
from ..geography.expansion import cross_power, max_degree_of
from ..geography.netcdf import is_netcdf, opened
from . import figure
from .coefficient_files import CoefficientFile, holds_coefficients
from .icgem import geoid_of_gfc, is_gfc

_HIGHEST_DEGREE = 128
"""Grids and gravity models are cut to this degree."""
_METRES = {r"|m|met(er|re)s?": 1, r"cm|centimet(er|re)s?": 0.01, r"mm|millimet(er|re)s?": 0.001}
_NAMES_AN_ELLIPSOID = r"ellipsoid|(wgs|grs)[-_ ]?\d\d|refsysname"


@dataclass(frozen=True)
class Geoid:
    coefficients: np.ndarray
    """The spherical-harmonic coefficients of the non-hydrostatic geoid, in metres."""
    description: str


def read_geoid(path: Path) -> Geoid:
    """Read an .ab file of HC, a .gfc file of ICGEM, or a NetCDF grid."""
    metadata, correction = "", ""
    if is_netcdf(path, "geoid"):
        (coefficients, metadata), kind = _from_grid(path), "a NetCDF grid"
    elif is_gfc(text := read_text(path, "geoid", LARGEST_MODEL_MB)):
        coefficients = figure.less_the_hydrostatic_figure(geoid_of_gfc(text, path, _HIGHEST_DEGREE))
        kind, correction = "ICGEM's potential", ", less the hydrostatic figure"
    elif holds_coefficients(text):
        depths, layers = CoefficientFile(text, path, "geoid").ab()
        if abs(depths).min() > 1:
            raise InputError(f"the geoid {path} has no layer at the surface.")
        coefficients, kind = layers[abs(depths).argmin()], "HC's harmonics"
    else:
        raise InputError(f"the geoid {path} is neither NetCDF, nor a .gfc file of ICGEM, nor an .ab file of HC.")
    rms = np.sqrt(cross_power(coefficients, coefficients)[2:].sum())
    if rms not in RANGES["geoid"]:
        raise InputError(
            f"the geoid {path} has an rms of {rms:.3g} m, and the Earth's non-hydrostatic one has 45 m. Check that it "
            "holds heights in metres."
        )
    is_geodetic = re.search(_NAMES_AN_ELLIPSOID, metadata) or figure.is_the_earths(coefficients)
    if figure.lacks_flattening(coefficients) and not correction and "hydrostatic" not in metadata:
        if is_geodetic:
            coefficients = figure.less_the_hydrostatic_figure(figure.plus_the_ellipsoid(coefficients))
            correction = ", with the non-hydrostatic flattening added"
            warnings.warn(
                f"the geoid {path} has heights over the reference ellipsoid. The Earth's non-hydrostatic flattening, "
                "after Chambat et al. (2010), is added to them.",
                stacklevel=1,
            )
        else:
            correction = ", and taken as non-hydrostatic although it has no flattening"
    degree = max_degree_of(coefficients)
    return Geoid(coefficients, f"Geoid: {path.name}, read as {kind} of degree {degree}, in m{correction}.")


def _from_grid(path: Path) -> tuple[np.ndarray, str]:
    """Return the coefficients in metres, and all that the file says about them, in lower case."""
    with opened(path, "geoid") as file:
        if len(fields := file.fields(has_levels=False)) != 1:
            file.refuse(f"must have one variable on latitude and longitude, and has {len(fields)}")
        (name,) = fields
        unit = file.text(name, "units")
        metres = next((size for pattern, size in _METRES.items() if re.fullmatch(pattern, unit.lower())), None)
        if metres is None:
            file.refuse(f"has '{name}' in {unit}, and a geoid is a height in m, cm or mm")
        label = f"{name} {file.label(name)}"
        if re.search(r"(?i)gravity|gal\b|free.air|bouguer|topogr", label) and "geoid" not in label.lower():
            file.refuse(f"holds no geoid, by the name and the label of its variable: {label.strip()}")
        grid = file.grid(name)
        if np.isnan(grid.values).any():
            file.refuse("has missing values")
        metadata = f"{name} {file.attributes(name)} {file.attributes(None)}".lower()
    return metres * grid.coefficients(min(grid.max_degree, _HIGHEST_DEGREE)), metadata
