"""A model's radial profiles as numbers, at the heights of a mesh's nodes from the bottom up."""

from __future__ import annotations

import firedrake as fd
import numpy as np
import ufl
from ufl.utils.stacks import StackDict

from ..foundations.parallel import total
from ..matrix_free.lifting import interpolate
from ..mesh.layering import Layering
from ..physics.model import Model


def by_height(model: Model, name: str, layering: Layering) -> np.ndarray:
    """A profile that also varies sideways is averaged. Collective."""
    depth, depths = fd.Constant(0), layering.radii[-1] - layering.node_radii
    law = ufl.algorithms.expand_derivatives(model.at(name, depth))
    if not ufl.domain.extract_domains(law):  # which needs no kernel
        values = np.empty_like(depths)
        for height, each in enumerate(depths):
            depth.assign(each)
            values[height] = law.evaluate((), {}, (), StackDict())
        return values
    nodal = interpolate(model.at(name, layering.depth), fd.Function(fd.FunctionSpace(layering.mesh, "CG", 2)))
    columns = nodal.dat.data_ro.reshape(-1, len(depths))
    return total(layering.comm, columns.sum(axis=0)) / total(layering.comm, len(columns))


def reference_state(model: Model, layering: Layering) -> dict[str, np.ndarray]:
    """What the geoid and seismic speeds need. In the ALA, a pressure p weighs `pressure_weight` times p."""
    reference = {name: by_height(model, name, layering) for name in ("density", "expansivity")}
    density, weight = reference["density"], np.zeros(len(layering.node_radii))
    if model.approximation == "ala" and model.compressibility is None:
        weight = -np.gradient(np.log(density), layering.node_radii, edge_order=2)
    elif model.approximation == "ala":
        weight = density * by_height(model, "gravity", layering) * by_height(model, "compressibility", layering)
    return reference | {"pressure_weight": weight}


def area_shares(layering: Layering) -> np.ndarray:
    """Of each owned degree-2 column in the whole surface. Collective."""
    areas = layering.footprint.node_areas
    return np.asarray(areas / total(layering.comm, areas.sum()))


def lateral_means(layering: Layering, data: np.ndarray) -> np.ndarray:
    """Of a degree-2 scalar's owned values, by height. Collective."""
    areas, comm = layering.footprint.node_areas, layering.comm
    return np.asarray(comm.allreduce(areas @ data.reshape(-1, 2 * layering.layers + 1)) / comm.allreduce(areas.sum()))


def lateral_anomalies(layering: Layering, data: np.ndarray) -> np.ndarray:
    """Those values less their mean at each height. Collective."""
    return np.ravel(data.reshape(-1, 2 * layering.layers + 1) - lateral_means(layering, data))


def temperature_range(model: Model, layering: Layering) -> tuple[float, float]:
    """Of the walls, which must have numbers for temperatures, and the reference profile. Collective."""
    walls = float(model.surface_temperature), float(model.cmb_temperature)  # type: ignore[arg-type]
    return min(walls), max(*walls, by_height(model, "reference_temperature", layering).max())
