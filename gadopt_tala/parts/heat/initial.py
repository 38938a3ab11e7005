"""The initial temperature."""

from __future__ import annotations

import firedrake as fd
from firedrake.mesh import MeshGeometry
from scipy.special import erfc

from ...numerics.differentiation.variables import read, write
from ...numerics.matrix_free.lifting import interpolate
from ...numerics.mesh.layering import layering_of
from ...numerics.mesh.nodes import Wall
from ...physics.model import Model, require_scales
from ...physics.properties import HeatFlux
from ..states import state_on
from .latent import latent_heat_of
from .settings import InitialSettings
from .walls import thermal_walls, wall_values


def initial_temperature(
    mesh: MeshGeometry,
    model: Model,
    *,
    boundary_layer_km: float = InitialSettings.boundary_layer_km,
    noise: float = InitialSettings.noise,
    seed: int = InitialSettings.seed,
) -> fd.Function:
    """Return the default nondimensional temperature at step 0, as a `Function`.

    It is the model's reference temperature with random noise, between two thermal boundary layers. At each phase
    transition it has the step that latent heat gives an adiabat.

    Args:
        mesh: The simulation's mesh.
        model: A `Model` that has `scales`.
        boundary_layer_km: The δ in the boundary layers' profile erfc(distance/δ). Zero gives the start of Burkhart et
            al., whose jump within one cell makes degree-2 elements overshoot.
        noise: Each node's temperature is multiplied by a uniform random number within 1 ± noise.
        seed: The seed of the noise. The result does not depend on the number of ranks.
    """
    InitialSettings(boundary_layer_km=boundary_layer_km, noise=noise, seed=seed)  # which checks them
    layering = layering_of(mesh)
    thickness = boundary_layer_km / require_scales(model, "the default initial temperature").length_km
    temperature = fd.Function(fd.FunctionSpace(mesh, "CG", 2), name="temperature")
    interpolate(model.at("reference_temperature", layering.depth), temperature)
    if model.transitions and (latent := latent_heat_of(model, state_on(layering, model, temperature))):
        potential = read(temperature).copy()
        latent.potential(potential)
        write(temperature, latent.temperature(potential))
    temperature.dat.data[:] *= 1 + noise * layering.noise(seed)
    columns, radii = layering.nodes.writable(temperature), layering.nodes.radii
    for wall, (value, is_flux) in reversed(thermal_walls(model).items()):
        if not is_flux:
            distance = abs(radii - radii[wall])
            weight = erfc(distance / thickness) if thickness else distance == 0
            columns += weight * (wall_values(value, layering, wall)[:, None] - columns)
    return temperature


def remove_top_boundary_layer(temperature: fd.Function, model: Model, boundary_layer_km: float) -> None:
    """Warm the top of an `initial_temperature` back to the reference temperature, ready for a lid. Collective."""
    if not boundary_layer_km or isinstance(model.surface_temperature, HeatFlux):
        return
    layering, space = layering_of(temperature.function_space().mesh()), temperature.function_space()
    depths_km = require_scales(model, "a lithosphere").length_km * layering.nodes.depths
    reference = layering.nodes.columns(
        interpolate(model.at("reference_temperature", layering.depth), fd.Function(space))
    )
    deficit = reference - wall_values(model.surface_temperature, layering, Wall.SURFACE)[:, None]
    layering.nodes.writable(temperature)[:] += erfc(depths_km / boundary_layer_km) * deficit
