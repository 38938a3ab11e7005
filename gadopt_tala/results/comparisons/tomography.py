"""From tomography to fields on a mesh, and back. All of it is collective."""

from __future__ import annotations

import functools
import math

import firedrake as fd
import numpy as np
from firedrake.mesh import MeshGeometry

from ...earth.geography.expansion import places_of
from ...earth.observations.conversion import Converter, SpeedScaling
from ...earth.observations.tomography import Tomography, in_columns
from ...errors import InputError
from ...numerics.mesh.lateral import lateral_means
from ...numerics.mesh.layering import Layering, layering_of
from ...numerics.mesh.nodes import WALLS
from ...numerics.mesh.radii import MANTLE_KM, node_spans
from ...parts.heat.initial import initial_temperature
from ...parts.heat.settings import InitialSettings
from ...parts.reference import by_height, temperature_range
from ...physics.model import Model, require_scales
from ...physics.planet import EARTH
from ...physics.scales import Scales
from ..diagnostics.harmonics import coefficients_of, degree_with
from ..diagnostics.snapshot import Snapshot, scales_of

_USUAL = SpeedScaling()


def temperature_from_tomography(
    mesh: MeshGeometry,
    model: Model,
    tomography: Tomography,
    scaling: SpeedScaling = _USUAL,
    *,
    below_km: float = 0,
    boundary_layer_km: float = InitialSettings.boundary_layer_km,
) -> fd.Function:
    """Return a nondimensional temperature that has a tomographic model's anomalies, as a `Function`.

    It is `initial_temperature` without noise, plus the anomalies. It is clipped so that it is no colder than the
    surface, and no hotter than the core-mantle boundary or the adiabat.

    Args:
        mesh: A shell or an annulus of the Earth's size.
        model: A `Model` with `scales`.
        tomography: The result of `read_tomography`. Degrees that a shell cannot resolve are left out.
        scaling: The `SpeedScaling` that converts δVs/Vs to temperature.
        below_km: Anomalies above this depth are left out. Under continents they are not thermal.
        boundary_layer_km: As for `initial_temperature`.
    """
    speeds, converter = _on_mesh(mesh, model, tomography, scaling, below_km)
    kelvin = require_scales(model, "tomography").temperature_k
    temperature = initial_temperature(mesh, model, boundary_layer_km=boundary_layer_km, noise=0)
    columns = layering_of(mesh).nodes.writable(temperature)
    columns += converter.warming(speeds, kelvin * lateral_means(layering_of(mesh), columns)) / kelvin
    top, bottom = model.surface_temperature, model.cmb_temperature
    if isinstance(top, float | int) and isinstance(bottom, float | int) and top < bottom:
        columns.clip(*temperature_range(model, layering_of(mesh)), out=columns)
        columns[:, WALLS] = bottom, top
    return temperature


def density_from_tomography(
    mesh: MeshGeometry, model: Model, tomography: Tomography, scaling: SpeedScaling = _USUAL, *, below_km: float = 0
) -> fd.Function:
    """Return a tomographic model's density anomaly in kg/m³ about the reference state, as a `Function`.

    Args:
        mesh, model, tomography, scaling, below_km: As for `temperature_from_tomography`.
    """
    speeds, converter = _on_mesh(mesh, model, tomography, scaling, below_km)
    layering, scales = layering_of(mesh), require_scales(model, "tomography")
    relative = converter.densities(speeds, scales.temperature_k * by_height(model, "reference_temperature", layering))
    density = fd.Function(fd.FunctionSpace(mesh, "CG", 2), name="density_anomaly_kg_m3")
    density.dat.data_wo[:] = (scales.density_kg_m3 * by_height(model, "density", layering) * relative).ravel()
    return density


def tomography_of(snapshot: Snapshot, scaling: SpeedScaling = _USUAL, max_degree: int = 40) -> Tomography:
    """Return the δVs/Vs that a run's temperature implies, as a `Tomography` in per cent.

    It has a level at each depth of the mesh's nodes. No seismic resolution filter is applied.

    Args:
        snapshot: A `Snapshot` of the Earth in the 3D shell.
        scaling: The `SpeedScaling` that converts temperature to δVs/Vs.
        max_degree: The highest spherical-harmonic degree to keep.
    """
    depths = _depths_km(layering_of(snapshot.mesh), scales_of(snapshot))[::-1]
    coefficients = coefficients_of(snapshot, speeds_of(snapshot, scaling), depths, max_degree)
    coefficients[:, 0] = 0
    return Tomography(depths, coefficients, f"step {snapshot.step} of a run, to degree {max_degree}")


def speeds_of(snapshot: Snapshot, scaling: SpeedScaling) -> fd.Function:
    """δVs/Vs in per cent, at the mesh's nodes."""
    layering, scales = layering_of(snapshot.mesh), scales_of(snapshot)
    converter = _converter(layering, scales, scaling, snapshot._context.reference.get("expansivity"))
    columns = layering.nodes.writable(speeds := snapshot.temperature.copy(deepcopy=True))
    columns[:] = 100 * converter.speeds(scales.temperature_k * columns)
    return speeds


def degree_on(layering: Layering, tomography: Tomography) -> int:
    """Return the tomography's highest degree that the mesh can hold. Higher ones would alias into low ones."""
    return min(tomography.max_degree, degree_with(layering, 2)) if layering.dimension == 3 else tomography.max_degree


def require_in_mantle(below_km: float) -> None:
    if not 0 <= below_km < MANTLE_KM:
        raise InputError(f"below_km must lie between 0 and {MANTLE_KM}, not {below_km}.")


def _on_mesh(
    mesh: MeshGeometry, model: Model, tomography: Tomography, scaling: SpeedScaling, below_km: float
) -> tuple[np.ndarray, Converter]:
    """Return δVs/Vs as a fraction at the nodes, as [column, height], and the converter for those heights."""
    layering, scales = layering_of(mesh), require_scales(model, "tomography")
    if not isinstance(tomography, Tomography) or not isinstance(scaling, SpeedScaling):
        raise InputError("`tomography` must be the result of read_tomography, and `scaling` must be a SpeedScaling.")
    require_in_mantle(below_km)
    depths = _depths_km(layering, scales)
    speeds = in_columns(tomography, *places_of(layering.normals(2)), depths, degree_on(layering, tomography)) / 100
    converter = _converter(layering, scales, scaling, by_height(model, "expansivity", layering))
    return speeds * _shares_below(depths, below_km), converter


def _converter(layering: Layering, scales: Scales, scaling: SpeedScaling, expansivity: np.ndarray | None) -> Converter:
    per_kelvin = None if expansivity is None else scales.expansivity_per_k * expansivity
    return Converter(scaling, _depths_km(layering, scales), per_kelvin, functools.partial(lateral_means, layering))


def _depths_km(layering: Layering, scales: Scales) -> np.ndarray:
    depths = scales.length_km * (layering.nodes.depths)
    if layering.base.is_flat or depths[0] > MANTLE_KM + 15:
        raise InputError(f"tomography needs a shell or an annulus that is no deeper than the mantle's {MANTLE_KM} km.")
    if not math.isclose(scales.length_km * layering.ends[1], EARTH.radius_km, rel_tol=0.02):
        raise InputError("tomography is the Earth's, and this planet has another radius.")
    return np.asarray(depths.clip(0, MANTLE_KM))


def _shares_below(depths: np.ndarray, below_km: float) -> np.ndarray:
    """Return the fraction of each node's span of depths that lies below `below_km`.

    The spans are those of Simpson's rule, so that a cut within a layer keeps the right mass.
    """
    edges = node_spans(depths)
    return np.asarray(np.diff(np.maximum(edges, below_km)) / np.diff(edges))
