"""The adiabat, from which the temperature is counted while it is advected."""

from __future__ import annotations

import firedrake as fd
import numpy as np
import ufl
from scipy.integrate import cumulative_trapezoid

from ..foundations.parallel import total
from ..matrix_free.lifting import interpolate
from ..mesh.columns import release_template
from ..mesh.layering import Layering
from ..physics.model import Model


def adiabat(model: Model, layering: Layering) -> fd.Function | None:
    """The solution of dT/dd = Di α g T / c_p that lies closest to the reference temperature. Collective.

    Advecting the adiabat and heating it by compression cancel. Done along the paths and at their ends in turn,
    they would do so only to the step's error. None stands for zero.
    """
    if model.approximation == "boussinesq" or model.Di == 0 or model.reference_temperature == 0:
        return None
    names = ("expansivity", "gravity", "heat_capacity", "reference_temperature")
    alpha, g, c_p, reference = (model.at(name, layering.depth) for name in names)
    profiles = fd.Function(fd.VectorFunctionSpace(layering.mesh, "CG", 2, dim=2))
    release_template(profiles.function_space())
    interpolate(ufl.as_vector([model.Di * alpha * g / c_p, reference]), profiles)
    radii, areas = layering.node_radii, layering.footprint.node_areas
    sums = total(layering.comm, np.tensordot(areas, profiles.dat.data_ro.reshape(-1, len(radii), 2), 1))
    steepness, references = sums.T / total(layering.comm, areas.sum())
    shape = np.exp(-cumulative_trapezoid(steepness, radii, initial=0))
    result = fd.Function(fd.FunctionSpace(layering.mesh, "CG", 2), name="adiabat")
    result.dat.data_wo.reshape(-1, len(radii))[:] = shape * np.trapezoid(references / shape, radii) / np.ptp(radii)
    return result
