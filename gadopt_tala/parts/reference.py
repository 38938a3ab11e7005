"""A model's radial profiles as numbers, at the heights of a mesh's nodes from the bottom up."""

from __future__ import annotations

import firedrake as fd
import numpy as np
import ufl
from ufl.utils.stacks import StackDict

from ..foundations.parallel import total
from ..numerics.matrix_free.lifting import interpolate
from ..numerics.mesh.layering import Layering
from ..physics.model import Model
from ..physics.properties import at_rest


def by_height(model: Model, name: str, layering: Layering) -> np.ndarray:
    """Return one of the model's profiles at each height. One that also varies sideways is averaged. Collective."""
    depth, depths = fd.Constant(0), layering.nodes.depths
    law = ufl.algorithms.expand_derivatives(at_rest(model, name, depth))
    if not ufl.domain.extract_domains(law):  # which needs no kernel
        values = np.empty_like(depths)
        for height, each in enumerate(depths):
            depth.assign(each)
            values[height] = law.evaluate((), {}, (), StackDict())
        return values
    nodal = interpolate(at_rest(model, name, layering.depth), fd.Function(fd.FunctionSpace(layering.mesh, "CG", 2)))
    columns = layering.nodes.columns(nodal)
    return total(layering.comm, columns.sum(axis=0)) / total(layering.comm, len(columns))


def reference_state(model: Model, layering: Layering) -> dict[str, np.ndarray]:
    """Return the profiles that the geoid and seismic speeds need.

    In the ALA, a pressure p weighs `pressure_weight` p.
    """
    reference = {name: by_height(model, name, layering) for name in ("density", "expansivity")}
    density, weight = reference["density"], np.zeros(layering.nodes.height)
    if model.approximation == "ala" and model.compressibility is None:
        weight = -np.gradient(np.log(density), layering.nodes.radii, edge_order=2)
    elif model.approximation == "ala":
        weight = density * by_height(model, "gravity", layering) * by_height(model, "compressibility", layering)
    return reference | {"pressure_weight": weight}


def temperature_range(model: Model, layering: Layering) -> tuple[float, float]:
    """Return the range that the two boundary temperatures, which must be numbers, and the adiabat span. Collective."""
    walls = float(model.surface_temperature), float(model.cmb_temperature)  # type: ignore[arg-type]
    return min(walls), max(*walls, by_height(model, "reference_temperature", layering).max())
