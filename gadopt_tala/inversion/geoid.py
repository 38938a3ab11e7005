"""The misfit of the geoid, as a term of an objective."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from ..earth.geography.expansion import (
    cross_power,
    max_degree_of,
    orders_and_degrees,
    places_of,
    projected,
    synthesised,
)
from ..errors import InputError
from ..foundations.parallel import total
from ..foundations.tape import operation
from ..numerics.differentiation.forms import Derivatives
from ..numerics.differentiation.variables import NoGradient, variables_in
from ..numerics.matrix_free.operators import Vector
from ..numerics.mesh.lateral import area_shares
from ..numerics.mesh.nodes import WALLS
from ..parts.flow.solver import StokesSolver
from ..parts.reference import by_height
from ..physics.forms import upward_force
from ..physics.model import require_scales
from ..results.diagnostics.contrasts import density_contrast
from ..results.diagnostics.geoid import Sheets
from ..run.stepper import Stepper
from .terms import Measure, Term


class GeoidMisfit(Term):
    """The term behind `misfits.geoid`. `observed` holds spherical-harmonic coefficients in metres."""

    def __init__(self, observed: np.ndarray, weight: float, is_todays: bool = True) -> None:
        super().__init__("end")
        self.is_todays = is_todays
        self._observed = observed * (orders_and_degrees(max_degree_of(observed))[1] >= 2)
        power = cross_power(self._observed, self._observed).sum()
        if not power > 0:
            raise InputError("the observed geoid is zero from degree 2 on, so there is nothing to fit.")
        self._weight = weight / power

    def bind(self, stepper: Stepper, controls: Sequence[fd.Constant]) -> Measure:
        geoid = WeakGeoid(stepper, controls, max_degree_of(self._observed))

        def measure(step: int) -> Any:
            point = geoid.derivatives.at()
            residual = geoid.coefficients() - self._observed

            def pull(adjoint: float) -> list[Any]:
                return point.pull(*geoid.transposed(2 * adjoint * self._weight * residual))

            return operation(float(self._weight * cross_power(residual, residual).sum()), point.traced, pull)

        return measure


class WeakGeoid:
    """The geoid of `geoid_m`, computed from two weak forms, so that it can be differentiated.

    It takes each node's share of the mass in place of samples on a grid. One form is the weight of the rock. The other
    is the momentum equation's residual, which at a boundary is the weight of its topography.
    """

    def __init__(self, stepper: Stepper, controls: Sequence[fd.Constant], max_degree: int) -> None:
        model, state, layering, solver = stepper.model, stepper.state, stepper.layering, stepper.flow.solver
        assert isinstance(solver, StokesSolver)
        names, scales = ("gravity", "density"), require_scales(model, "the geoid")
        if set(controls) & set(variables_in(model.at(name, state.depth) for name in names)):
            raise NoGradient("the geoid if a control is part of the gravity or of the reference density")
        self._comm, self._normals, self._max_degree = layering.comm, layering.normals(2), max_degree
        self._gravity, density = (by_height(model, name, layering) for name in names)
        contrasts = [density_contrast(name, layering, scales, self._gravity, density) for name in ("cmb", "surface")]
        sheets, radii = Sheets(layering, scales, self._gravity, density, contrasts), layering.nodes.radii
        kernels = [
            (degree >= 2) * sheets.geoid_per_mass(max(degree, 2), scales.length_m * radii)
            for degree in range(max_degree + 1)
        ]
        per_load = -scales.pressure_pa / (scales.gravity_m_s2 * radii**2)
        self._kernels = (per_load * np.array(kernels))[orders_and_degrees(max_degree)[1]].T
        """[height, coefficient]"""
        self._shares = area_shares(layering)
        v, w = multipliers = [fd.Function(field.function_space()) for field in (state.velocity, state.temperature)]
        lightness = upward_force(model, state) / model.at("gravity", state.depth)
        self._forces = Vector(solver.problem.momentum)
        self._lightness = Vector(lightness * fd.TestFunction(w.function_space()) * state.dx)
        tested = ufl.action(solver.problem.momentum, v) + lightness * w * state.dx
        self.derivatives = Derivatives(tested, multipliers)

    def coefficients(self) -> np.ndarray:
        """Return the geoid's coefficients in metres, at the state's present values. Collective."""
        loads, walls = self._lightness().reshape(len(self._normals), -1), WALLS
        forces = self._forces().reshape(*loads.shape, -1)[:, walls]
        loads[:, walls] += np.einsum("ikc,ic->ik", forces, self._normals) / self._gravity[walls]
        loads -= np.outer(self._shares, total(self._comm, loads.sum(axis=0)))  # or degree 0 would alias
        mine = (self._kernels * projected(loads.T, *places_of(self._normals), self._max_degree)).sum(axis=0)
        return total(self._comm, mine.view(float)).view(complex)

    def transposed(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the test functions with which the two forms give the mean product of the geoid and a field.

        Collective.
        """
        loads, walls = synthesised(self._kernels * coefficients, *places_of(self._normals)).T / (4 * np.pi), WALLS
        loads -= total(self._comm, self._shares @ loads)
        forces = np.zeros((*loads.shape, 3))
        forces[:, walls] = (loads[:, walls] / self._gravity[walls])[..., None] * self._normals[:, None]
        return forces, loads
