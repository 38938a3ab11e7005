"""The initial temperature."""

from __future__ import annotations

import firedrake as fd
import numpy as np
from firedrake.mesh import MeshGeometry
from scipy.special import erfc

from ..errors import InputError
from ..matrix_free.lifting import interpolate
from ..mesh.layering import layering_of
from ..parts.states import state_on
from ..physics.model import HeatFlux, Model, require_scales
from .latent import latent_heat_of
from .walls import wall_values

_BOUNDARY_LAYER_KM = 200


def initial_temperature(
    mesh: MeshGeometry,
    model: Model,
    *,
    boundary_layer_km: float = _BOUNDARY_LAYER_KM,
    noise: float = 0.03,
    seed: int = 0,
) -> fd.Function:
    """The model's reference temperature with random noise, between two thermal boundary layers.

    It has the steps that the latent heat of the model's transitions gives an adiabat.

    Args:
        boundary_layer_km: The δ in their profile erfc(distance/δ). Zero gives the start of
            Burkhart et al., whose jump within one cell makes degree-2 elements overshoot.
        noise: Each node's temperature is multiplied by a uniform number within 1 ± noise.
        seed: With the node, it decides that number. The number of ranks does not.
    """
    if not (boundary_layer_km >= 0 and 0 <= noise < 1 and seed >= 0):
        raise InputError("the initial temperature needs boundary_layer_km ≥ 0, 0 ≤ noise < 1 and seed ≥ 0.")
    layering = layering_of(mesh)
    thickness = boundary_layer_km / require_scales(model, "the default initial temperature").length_km
    temperature = fd.Function(fd.FunctionSpace(mesh, "CG", 2), name="temperature")
    interpolate(model.at("reference_temperature", layering.depth), temperature)
    if model.transitions and (latent := latent_heat_of(model, state_on(layering, temperature))):
        potential = temperature.dat.data_ro.copy()
        latent.potential(potential)
        temperature.dat.data_wo[:] = latent.temperature(potential)
    temperature.dat.data[:] *= 1 + noise * layering.noise(seed)
    columns, radii = temperature.dat.data.reshape(-1, 2 * layering.layers + 1), layering.node_radii
    for end, value in ((-1, model.surface_temperature), (0, model.cmb_temperature)):
        if not isinstance(value, HeatFlux):
            distance = abs(radii - radii[end])
            weight = erfc(distance / thickness) if thickness else distance == 0
            columns += weight * (np.reshape(wall_values(value, temperature.function_space(), end), (-1, 1)) - columns)
    return temperature


def remove_top_boundary_layer(
    temperature: fd.Function, model: Model, boundary_layer_km: float = _BOUNDARY_LAYER_KM
) -> None:
    """Warm the top of an `initial_temperature` back to the reference temperature, ready for a lid. Collective."""
    if not boundary_layer_km or isinstance(model.surface_temperature, HeatFlux):
        return
    layering, space = layering_of(temperature.function_space().mesh()), temperature.function_space()
    depths_km = require_scales(model, "a lithosphere").length_km * (layering.radii[-1] - layering.node_radii)
    deficit = interpolate(model.at("reference_temperature", layering.depth), fd.Function(space)).dat.data_ro
    deficit = deficit.reshape(-1, len(depths_km)) - np.reshape(
        wall_values(model.surface_temperature, space, -1), (-1, 1)
    )
    temperature.dat.data.reshape(deficit.shape)[:] += erfc(depths_km / boundary_layer_km) * deficit
