"""The initial temperature."""

from __future__ import annotations

import firedrake as fd
import numpy as np
from firedrake.mesh import MeshGeometry
from scipy.special import erfc
from ufl.core.expr import Expr

from ..errors import InputError
from ..mesh.layering import layering_of
from ..mesh.locate import Locator
from ..physics.model import HeatFlux, Model, require_scales
from ..transport.limiter import LocalBounds
from .walls import wall_values


def initial_temperature(
    mesh: MeshGeometry, model: Model, *, boundary_layer_km: float = 200, noise: float = 0.03, seed: int = 0
) -> fd.Function:
    """The model's reference temperature with random noise, between two thermal boundary layers.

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
    temperature.interpolate(model.at("reference_temperature", layering.depth))
    temperature.dat.data[:] *= 1 + noise * layering.noise(seed)
    columns, radii = temperature.dat.data.reshape(-1, 2 * layering.layers + 1), layering.node_radii
    for end, value in ((-1, model.surface_temperature), (0, model.cmb_temperature)):
        if not isinstance(value, HeatFlux):
            distance = abs(radii - radii[end])
            weight = erfc(distance / thickness) if thickness else distance == 0
            columns += weight * (np.reshape(wall_values(value, temperature.function_space(), end), (-1, 1)) - columns)
    return temperature


def starting_from(given: Expr | None, mesh: MeshGeometry, model: Model) -> fd.Function:
    """A new temperature field from an expression, from a function on another mesh, or by default."""
    if given is None:
        return initial_temperature(mesh, model)
    temperature = fd.Function(fd.FunctionSpace(mesh, "CG", 2), name="temperature")
    if isinstance(given, fd.Function) and given.function_space() == temperature.function_space():
        temperature.dat.data_wo[:] = given.dat.data_ro
        return temperature
    if not isinstance(given, fd.Function) or given.function_space().mesh() is mesh:
        return temperature.interpolate(given)
    source, target = layering_of(given.function_space().mesh()), layering_of(mesh)
    same_kind = (source.dimension, source.base.is_flat) == (target.dimension, target.base.is_flat)
    if not same_kind or not np.allclose(source.radii[[0, -1]], target.radii[[0, -1]]):
        raise InputError("the initial temperature is on a mesh of another shape or size.")
    if source.lagrange_degree(given.function_space()) != 2 or given.ufl_shape:
        raise InputError("an initial temperature on another mesh must be a scalar Lagrange function of degree 2.")
    points = Locator(source).locate(target.node_points())
    bounds, data = LocalBounds(source), given.dat.data_ro_with_halos
    temperature.dat.data_wo[:] = bounds.read(points, data, bounds.extremes(data)).values
    return temperature
