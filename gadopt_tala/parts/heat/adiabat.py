"""The adiabat, from which the temperature is counted while it is advected."""

from __future__ import annotations

import firedrake as fd
import numpy as np
import ufl
from scipy.integrate import cumulative_trapezoid

from ...numerics.differentiation.differences import differenced
from ...numerics.differentiation.variables import read, variables_in, write
from ...numerics.matrix_free.lifting import interpolate
from ...numerics.mesh.columns import release_template
from ...numerics.mesh.lateral import lateral_means
from ...numerics.mesh.layering import Layering
from ...physics.model import Model
from ...physics.properties import at_rest


class Adiabat:
    """The solution of dT/dd = Di α g T / c_p that lies closest to the reference temperature. Collective.

    Advecting the adiabat and heating it by compression cancel. Done along the paths and at their ends in turn,
    they would do so only to the step's error.
    """

    def __init__(self, model: Model, layering: Layering) -> None:
        names = ("expansivity", "gravity", "heat_capacity", "reference_temperature")
        alpha, g, c_p, reference = (at_rest(model, name, layering.depth) for name in names)
        self._layering, self.laws = layering, ufl.as_vector([model.Di * alpha * g / c_p, reference])
        self.function = fd.Function(fd.FunctionSpace(layering.mesh, "CG", 2), name="adiabat")
        self.refresh()

    def refresh(self) -> None:
        write(self.function, differenced(self._integrated, variables_in([self.laws])))

    def _integrated(self) -> np.ndarray:
        layering, radii = self._layering, self._layering.nodes.radii
        profiles = fd.Function(fd.VectorFunctionSpace(layering.mesh, "CG", 2, dim=2))
        release_template(profiles.function_space())
        steepness, reference = (lateral_means(layering, each) for each in read(interpolate(self.laws, profiles)).T)
        shape = np.exp(-cumulative_trapezoid(steepness, radii, initial=0))
        return np.tile(shape * np.trapezoid(reference / shape, radii) / np.ptp(radii), layering.columns(2).owned_count)


def adiabat_of(model: Model, layering: Layering) -> Adiabat | None:
    """None stands for zero."""
    is_zero = model.approximation == "boussinesq" or model.Di == 0 or model.reference_temperature == 0
    return None if is_zero else Adiabat(model, layering)
