"""A model whose reference state comes from a table."""

from __future__ import annotations

import dataclasses

import numpy as np
import ufl
from firedrake.mesh import MeshGeometry
from scipy.integrate import cumulative_trapezoid

from ...errors import InputError
from ...numerics.mesh.layering import layering_of
from ...physics.laws import DepthLaw, tabulated
from ...physics.model import Model, require_scales
from ..profiles.fitting import averaged, fitted, significant
from .isentrope import isentrope
from .lookup import TabulatedDensity
from .screening import screened
from .settings import MineralSettings
from .table import MineralTable

_STEPS = 600
_RATIOS = (300 / 1600, 1.65)
"""The Earth's boundary temperatures over its adiabat. They stand in for a boundary whose temperature is no number."""


def mineral_model(
    mesh: MeshGeometry,
    model: Model,
    table: MineralTable,
    *,
    buoyancy: str = MineralSettings.buoyancy,
    latent_heat: bool = MineralSettings.latent_heat,
    extrapolate: bool = MineralSettings.extrapolate,
    mend: bool = MineralSettings.mend,
) -> Model:
    """Return a copy of the model with a mineral table's adiabat, density, expansivity and heat capacity.

    Args:
        mesh: The simulation's mesh, over whose layers the profiles are averaged.
        model: A `Model` with `scales`, in the TALA or the ALA. The adiabat starts from its reference temperature at the
            surface.
        table: The `MineralTable`.
        buoyancy: "expansivity" makes the buoyancy linear in the temperature, with α along the adiabat. "density" looks
            up the table's ρ(P, T) at each node.
        latent_heat: Derive α and c_p from the table's enthalpy, so that they include latent heat. If false, they are
            read from the table's own columns.
        extrapolate: Continue the table linearly beyond its edges, by up to a tenth of its range.
        mend: Replace missing or implausible points by interpolation along their isobar.
    """
    settings = MineralSettings(buoyancy=buoyancy, latent_heat=latent_heat, extrapolate=extrapolate, mend=mend)
    return with_minerals(model, layering_of(mesh).radii, table, settings)


def with_minerals(model: Model, radii: np.ndarray, table: MineralTable, settings: MineralSettings) -> Model:
    scales = require_scales(model, "a mineral table")
    if "boussinesq" in model.approximation:
        raise InputError(f"a mineral table needs the approximation tala or ala, not {model.approximation}.")
    if any(float(transition.density_jump) for transition in model.transitions):
        raise InputError(
            "a mineral table holds its own phase transitions. Leave out the model's other transitions, or give them "
            "a density jump of 0."
        )
    knots = radii[-1] - radii[::-1]
    nodes = np.interp(np.arange(2 * len(knots) - 1) / 2, np.arange(len(knots)), knots)
    depths, gravity = np.linspace(0, knots[-1], _STEPS + 1), _values(model, "gravity", knots)
    potential_temperature = float(_values(model, "reference_temperature", knots[:1])[0])
    grid, fine_gravity = screened(table._grid, settings), scales.gravity_m_s2 * np.interp(depths, knots, gravity)
    path = isentrope(grid, scales.length_m * depths, fine_gravity, scales.temperature_k * potential_temperature)

    # α is what keeps the model's own adiabat, dT/dd = Di α g T/c_p, on the table's.
    steepness = averaged(depths, np.gradient(np.log(path.temperatures), depths), knots)
    heat_capacity = averaged(depths, path.heat_capacities / scales.heat_capacity_j_kg_k, knots)
    expansivity = steepness * heat_capacity / (scales.Di * gravity)
    adiabat = potential_temperature * np.exp(cumulative_trapezoid(np.interp(nodes, knots, steepness), nodes, initial=0))
    density = np.exp(fitted(depths, np.log(path.densities / scales.density_kg_m3), knots))
    lookup = None
    if settings.buoyancy == "density":
        walls = zip((model.surface_temperature, model.cmb_temperature), adiabat[[0, -1]], _RATIOS, strict=True)
        ratios = [1, *(wall / there if isinstance(wall, float | int) else usual for wall, there, usual in walls)]
        span = min(*ratios, 0.9), max(*ratios, 1.1)
        lookup = TabulatedDensity(grid, path, scales, nodes[::-1], adiabat[::-1], span)
    return dataclasses.replace(
        model,
        density=_profile(knots, density, 1e-3, logarithmic=True),
        reference_temperature=_profile(nodes, adiabat, 3e-4, logarithmic=True),
        expansivity=_profile(knots, expansivity, 2e-3),
        heat_capacity=_profile(knots, heat_capacity, 2e-3),
        thermal_density=lookup,
    )


def _values(model: Model, name: str, depths: np.ndarray) -> np.ndarray:
    return np.array([float(model.at(name, ufl.as_ufl(float(depth)))) for depth in depths])


def _profile(depths: np.ndarray, values: np.ndarray, tolerance: float, logarithmic: bool = False) -> DepthLaw:
    kept = significant(depths, np.log(values) if logarithmic else values / np.median(abs(values)), tolerance)
    return tabulated(depths[kept].tolist(), values[kept].tolist(), logarithmic=logarithmic)
