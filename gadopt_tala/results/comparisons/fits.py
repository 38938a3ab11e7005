"""Set a snapshot against tomography, the geoid and residual topography. All of it is collective."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...earth.geography.expansion import cross_power, cut, max_degree_of, orders_and_degrees, synthesised
from ...earth.observations.conversion import SpeedScaling
from ...earth.observations.geoid_files import Geoid, read_geoid
from ...earth.observations.spots import Spots, read_spots
from ...earth.observations.tomography import Tomography, coefficients_at
from ...errors import InputError
from ...foundations.parallel import on_first_rank
from ...numerics.mesh.layering import Layering, layering_of
from ...numerics.mesh.radii import MANTLE_KM
from ..diagnostics.geoid import geoid_coefficients
from ..diagnostics.harmonics import coefficients_of, degree_with
from ..diagnostics.snapshot import Snapshot, is_of_earth, scales_of
from ..diagnostics.topography import dynamic_topography_m, surface_contrast
from ..output.table import as_text
from .tomography import tomography_of

USUAL_DEGREE = 20
LITHOSPHERE_KM = 200.0
_DEPTHS_KM = np.arange(100.0, MANTLE_KM, 100)
_MAP_DEPTHS_KM = (300, 1000, 2000, 2700)


@dataclass(frozen=True)
class MapPair:
    label: str
    model: np.ndarray
    """The run's field, as spherical-harmonic coefficients."""
    observed: np.ndarray | Spots


@dataclass(frozen=True)
class VelocityMaps:
    places: np.ndarray
    """[longitude or latitude, arrow]"""
    model: np.ndarray
    """[eastward or northward, arrow], in cm/yr."""
    observed: np.ndarray
    outlines: list[np.ndarray]


@dataclass(frozen=True, eq=False)
class Comparison:
    """The fit of a run to an observation, as the `compare_` functions return it.

    `print` shows it as a table, and `plot_comparison` as maps.

    Attributes:
        description: Text that says what was compared.
        overall: A dictionary with the "correlation", the "variance_reduction", and the rms of the run and of the
            observation. The last two keys end in their unit, as in "rms_model_m" and "rms_observed_m".
        table: The same numbers as a dictionary of columns. A row is for one "plate", or for the spherical-harmonic
            degrees "from_degree" to "to_degree" and, with tomography, one "depth_km".
    """

    description: str
    overall: dict[str, float]
    table: dict[str, np.ndarray]
    _maps: list[MapPair] | VelocityMaps

    def __str__(self) -> str:
        whole = ", ".join(f"{name.replace('_', ' ')} {value:.3f}" for name, value in self.overall.items())
        if "plate" in self.table:
            return "\n".join([self.description, as_text(self.table), f"Over all plates: {whole}"])
        table, spans = self.table, self.table["from_degree"] < self.table["to_degree"]
        rows = spans if "depth_km" in table else np.full(len(spans), True)
        degrees = [
            f"{a}" if a == b else f"{a}-{b}" for a, b in zip(table["from_degree"], table["to_degree"], strict=True)
        ]
        columns = {"depth_km": [f"{depth:g}" for depth in table["depth_km"][rows]]} if "depth_km" in table else {}
        columns["degrees"] = list(np.array(degrees)[rows])
        columns |= {name: [f"{value:.3f}" for value in table[name][rows]] for name in self.overall}
        if "depth_km" in table:
            for degree in range(1, min(table["to_degree"].max(), 4) + 1):
                values = table["correlation"][~spans & (table["to_degree"] == degree)]
                columns[f"degree_{degree}"] = [f"{value:.2f}" for value in values]
        cells = [
            [text.rjust(max(map(len, [name, *texts]))) for text in (name, *texts)] for name, texts in columns.items()
        ]
        lines = ["  ".join(row) for row in zip(*cells, strict=True)]
        return "\n".join([self.description, *lines, *[f"Over all depths: {whole}"] * ("depth_km" in table)])


def compare_tomography(
    snapshot: Snapshot,
    tomography: Tomography,
    scaling: SpeedScaling = SpeedScaling(),  # noqa: B008 (it is immutable)
    max_degree: int | None = None,
) -> Comparison:
    """Return the `Comparison` of a run's δVs/Vs with a tomographic model's, in per cent.

    It covers the degrees from 1 on, at every 100 km of the tomographic model's depths.

    Args:
        snapshot: A `Snapshot` of the Earth in the 3D shell.
        tomography: The result of `read_tomography`.
        scaling: The `SpeedScaling` that converts the run's temperature to δVs/Vs.
        max_degree: The highest spherical-harmonic degree. The default is 20, or less if the mesh or the observation
            does not resolve that.
    """
    degree = _degree(snapshot, max_degree, tomography.max_degree)
    top, bottom = tomography.depths_km[[0, -1]]
    depths = _DEPTHS_KM[(top <= _DEPTHS_KM) & (bottom >= _DEPTHS_KM)]
    depths = depths if len(depths) else np.array([(top + bottom) / 2])
    ours = coefficients_at(tomography_of(snapshot, scaling, degree), depths, degree)
    theirs = _from_degree(coefficients_at(tomography, depths, degree), 1)
    powers = _powers(ours, theirs)
    tables = [_by_degree(powers[:, index], 1, "percent") for index in range(len(depths))]
    table = {"depth_km": np.repeat(depths, degree + 1)}
    table |= {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}
    volumes = (scales_of(snapshot).length_km * layering_of(snapshot.mesh).radii[-1] - depths) ** 2
    overall = fit_of(np.average(powers.sum(axis=-1), axis=1, weights=volumes), "percent")
    shown = np.unique([abs(depths - depth).argmin() for depth in _MAP_DEPTHS_KM])
    maps = [MapPair(f"δVs/Vs at {depths[index]:g} km (%)", ours[index], theirs[index]) for index in shown]
    return Comparison(f"{tomography.description}\n{scaling.description}", _floats(overall), table, maps)


def compare_geoid(snapshot: Snapshot, path: str | os.PathLike[str], max_degree: int | None = None) -> Comparison:
    """Return the `Comparison` of a run's geoid with the observed non-hydrostatic one, in metres from degree 2 on.

    Args:
        snapshot, max_degree: As for `compare_tomography`.
        path: The observed geoid: ICGEM's .gfc, HC's .ab or a NetCDF grid.
    """
    geoid = on_first_rank(snapshot.mesh.comm, lambda: read_geoid(Path(path).expanduser()))
    return against_geoid(snapshot, geoid, max_degree)


def against_geoid(snapshot: Snapshot, geoid: Geoid, max_degree: int | None) -> Comparison:
    degree = _degree(snapshot, max_degree, max_degree_of(geoid.coefficients))
    ours = geoid_coefficients(snapshot, degree)
    theirs = _from_degree(cut(geoid.coefficients, degree), 2)
    powers = _powers(ours, theirs)
    overall, maps = _floats(fit_of(powers.sum(axis=-1), "m")), [MapPair("geoid (m)", ours, theirs)]
    again = (
        f"\nThe run's flow is solved again, with the buoyancy below {below:g} km."
        if (below := snapshot._context.below_km)
        else ""
    )
    return Comparison(geoid.description + again, overall, _by_degree(powers, 2, "m"), maps)


def compare_topography(
    snapshot: Snapshot,
    path: str | os.PathLike[str],
    max_degree: int | None = None,
    *,
    lithosphere_km: float = LITHOSPHERE_KM,
    column: int | str | None = None,
    unit: str | None = None,
) -> Comparison:
    """Return the `Comparison` of a run's topography with points of residual topography, in metres.

    Such points lie under water, and have the seafloor's cooling taken out. So the run's topography is water-loaded, and
    the isostatic height of its lithosphere is subtracted.

    Args:
        snapshot: A `Snapshot` of the Earth in the 3D shell.
        path: A table with columns of latitude, longitude and height.
        max_degree: The highest spherical-harmonic degree of the run's topography. The default is 20, or less on a
            coarse mesh.
        lithosphere_km: The isostatic height of the density anomalies above this depth is subtracted.
        column: The name of the heights' column, or its number counted from 1, if the table is ambiguous.
        unit: The heights' unit, "m" or "km", if the table is ambiguous.
    """
    spots = on_first_rank(snapshot.mesh.comm, lambda: read_spots(Path(path).expanduser(), column, unit))
    return against_spots(snapshot, spots, max_degree, lithosphere_km)


def against_spots(snapshot: Snapshot, spots: Spots, max_degree: int | None, lithosphere_km: float) -> Comparison:
    degree = _degree(snapshot, max_degree, None)
    contrast = surface_contrast(snapshot, "water")
    load = _mass_above(snapshot, lithosphere_km, degree)
    (total,) = coefficients_of(snapshot, dynamic_topography_m(snapshot, "surface", contrast), 0, degree)
    residual = _from_degree(total + load / contrast, 1)
    ours, theirs = (
        each - each.mean() for each in (synthesised(residual, spots.longitudes, spots.latitudes), spots.heights_m)
    )
    overall = _floats(fit_of(np.mean([ours**2, theirs**2, ours * theirs], axis=1), "m"))
    table = {name: np.array([value]) for name, value in ({"from_degree": 1, "to_degree": degree} | overall).items()}
    description = (
        f"{spots.description}\nThe run's topography is water-loaded, without the isostasy of the top "
        f"{lithosphere_km:g} km."
    )
    if below_km := snapshot._context.below_km:
        description = (
            f"{spots.description}\nThe run's topography is water-loaded, and its flow is solved again with the "
            f"buoyancy below {below_km:g} km."
        )
    return Comparison(description, overall, table, [MapPair("residual topography (m)", residual, spots)])


def _mass_above(snapshot: Snapshot, depth_km: float, degree: int) -> np.ndarray:
    """Return the harmonics of the mass anomaly above a depth, in kg for each m² of the surface."""
    radii = scales_of(snapshot).length_km * layering_of(snapshot.mesh).radii[::-1]
    if not 0 <= depth_km < np.ptp(radii):
        raise InputError(f"lithosphere_km must lie between 0 and {np.ptp(radii):g}, not {depth_km}.")
    interfaces = radii[0] - radii
    edges = np.append(interfaces[: max(np.searchsorted(interfaces, depth_km), 1)], depth_km)
    points, weights = np.polynomial.legendre.leggauss(2)
    depths = (edges[:-1, None] + np.outer(np.diff(edges), (points + 1) / 2)).ravel()
    metres = 1e3 * np.outer(np.diff(edges), weights / 2).ravel() * (1 - depths / radii[0]) ** 2
    return np.asarray(metres @ coefficients_of(snapshot, "density_anomaly", depths, degree))


def _degree(snapshot: Snapshot, wanted: int | None, observed: int | None) -> int:
    layering, age = layering_of(snapshot.mesh), snapshot.statistics.get("plate_age_ma", 0)
    if layering.dimension != 3:
        raise InputError("a comparison with the Earth needs a run in the 3D shell.")
    if not is_of_earth(snapshot):
        raise InputError("the observations are the Earth's, and this run's planet has other radii or another gravity.")
    if age > 0 and layering.comm.rank == 0:
        warnings.warn(f"the run's state is at {age:.4g} Ma, but the observations are of today's Earth.", stacklevel=1)
    return common_degree(layering, wanted, observed)


def common_degree(layering: Layering, wanted: int | None, observed: int | None, name: str = "max_degree") -> int:
    """Return the highest degree at which to compare a mesh's field with an observation."""
    highest = min(degree_with(layering, 2), observed or 10**6)
    if wanted is None:
        return min(USUAL_DEGREE, max(degree_with(layering, 4), 2), highest)
    if not 2 <= wanted <= highest:
        raise InputError(f"{name} must lie between 2 and {highest}, which the mesh and the observation allow.")
    return wanted


def _from_degree(coefficients: np.ndarray, lowest: int) -> np.ndarray:
    return np.asarray(coefficients * (orders_and_degrees(max_degree_of(coefficients))[1] >= lowest))


def _powers(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    return np.array([cross_power(ours, ours), cross_power(theirs, theirs), cross_power(ours, theirs)])


def _by_degree(powers: np.ndarray, lowest: int, unit: str) -> dict[str, np.ndarray]:
    """A row for each degree, and one for all of them."""
    degrees = np.arange(lowest, powers.shape[-1])
    spans = {"from_degree": np.append(degrees, lowest), "to_degree": np.append(degrees, degrees[-1])}
    return spans | fit_of(np.column_stack([powers[:, lowest:], powers.sum(axis=1)]), unit)


def fit_of(powers: np.ndarray, unit: str) -> dict[str, np.ndarray]:
    """Return the measures of fit, from the two fields' mean squares and their mean product. A zero field gives NaN."""
    ours, theirs, product = powers
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "correlation": product / np.sqrt(ours * theirs),
            "variance_reduction": (2 * product - ours) / np.where(theirs > 0, theirs, np.nan),
            f"rms_model_{unit}": np.sqrt(ours),
            f"rms_observed_{unit}": np.sqrt(theirs),
        }


def _floats(numbers: dict[str, np.ndarray]) -> dict[str, float]:
    return {name: float(value) for name, value in numbers.items()}
