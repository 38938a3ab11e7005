"""A creep law, as a part of a simulation: the shares of its mechanisms, and its mean at each depth."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from ..foundations.parallel import total
from ..foundations.timing import timed
from ..numerics.differentiation.variables import NoGradient, Variable, read
from ..numerics.matrix_free.lifting import interpolate, lifted
from ..numerics.matrix_free.operators import Vector
from ..numerics.matrix_free.quadrature import QuadratureField, rule_on
from ..numerics.mesh.cells import INTERVAL
from ..numerics.mesh.lateral import lateral_means
from ..numerics.mesh.layering import layering_of
from ..physics.creep import CreepLaw
from ..physics.creep_check import checked_along_the_adiabat
from ..physics.model import Model, require_scales
from ..physics.si import rock_of
from ..physics.state import State, evaluate
from .part import Part, Saved, Tick

_SETTLED, _MOST_SOLVES = 0.05, 8
"""At the start, the flow is solved again until the logarithm of no depth's mean changes by more than this."""


class Rheology(Part):
    """A creep law in a simulation. `law` is the one to solve with.

    Each depth's `mean` is restored with the new temperature and the forecast of the flow.
    """

    def __init__(self, law: CreepLaw, model: Model, state: State) -> None:
        self._space, self._rock = state.temperature.function_space(), rock_of(state, "a creep law")
        self._layering = layering = layering_of(self._space.mesh())
        self._lines = checked_along_the_adiabat(law, model, float(np.ptp(layering.radii)), layering.comm.rank == 0)
        self.solve_again: Callable[[], None] = lambda: None
        self.law = self._at_nodes = law
        if law.mean is not None:
            self._factor, self._nodal_factor = fd.Function(layering.quadrature_space), fd.Function(self._space)
            self.law, self._at_nodes = (
                dataclasses.replace(law, log_factor=each) for each in (self._factor, self._nodal_factor)
            )
            unit = require_scales(model, "a creep law").viscosity_pa_s
            self._lacking = ufl.ln(unit * evaluate(law.mean, state.depth)) - law.bounded_log_viscosity(self._rock)
            self._profile = np.zeros((layering.layers, len(rule_on(INTERVAL)[1])))

    def introduction(self) -> list[str]:
        return self._lines

    def start(self) -> None:
        self._hold_mean()

    def measure_start(self) -> None:
        for _ in range(_MOST_SOLVES if self.law.mean is not None else 0):
            before = self._profile
            self._hold_mean()
            if abs(self._profile - before).max() < _SETTLED:
                return self._assign(before)
            self.solve_again()

    def advance(self, tick: Tick) -> None:
        self._hold_mean()

    def synchronise(self) -> None:
        self._hold_mean()

    def prepare_gradient(self, controls: Sequence[Variable]) -> list[Any]:
        if self.law.mean is not None:
            raise NoGradient("a creep law that is held to a mean", "Leave out viscosity.hold_mean.")
        return []

    def saved_numbers(self) -> dict[str, Any]:
        return {} if self.law.mean is None else {"mean_viscosity_factor": self._profile.tolist()}

    def restore(self, saved: Saved) -> bool:
        if self.law.mean is not None:
            self._assign(np.array(saved.numbers["mean_viscosity_factor"]))
        return False

    @contextlib.contextmanager
    def as_at_start(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            if self.law.mean is not None:
                stack.callback(self._assign, self._profile)
                self._assign(0 * self._profile)
            yield

    def laws(self, state: State) -> dict[str, Any]:
        """Fingerprint the law by its logarithm, since in the viscosity's own the stiffest rock would hide all else."""
        logarithm = self.law.bounded_log_viscosity(rock_of(state, "a creep law"))
        mean = {} if self.law.mean is None else {"the creep law's mean": ufl.ln(evaluate(self.law.mean, state.depth))}
        return {"the creep law": logarithm, **mean}

    def identity(self) -> dict[str, Any]:
        numbers = self.law.yield_stress_mpa or 0, self.law.friction, self.law.mean is not None
        return {"the creep law's yielding and mean": list(map(float, numbers))}

    def stand_ins(self) -> dict[fd.Function, fd.Function]:
        return {} if self.law.mean is None else {self._factor: self._nodal_factor}

    def own_fields(self) -> dict[str, fd.Function]:
        if self.law.mean is not None:
            lacking = read(interpolate(self._lacking, fd.Function(self._space)))
            self._layering.nodes.writable(self._nodal_factor)[:] = lateral_means(self._layering, lacking)
        shares = self._at_nodes.shares(self._rock)
        if len(shares) == 1:
            return {}
        space = fd.VectorFunctionSpace(self._layering.mesh, "CG", 2, dim=len(shares) + 1)
        # The strain rate jumps between cells, so each node gets the mean over the cells around it.
        *sums, counts = fd.assemble(fd.interpolate(self._shares, space, access=fd.op2.INC)).dat.data_ro.T
        fields = {f"share_of_{name}": fd.Function(self._space, name=f"share_of_{name}") for name in shares}
        for field, values in zip(fields.values(), sums, strict=True):
            field.dat.data_wo[:] = values / counts
        return fields

    @functools.cached_property
    def _shares(self) -> Any:
        return lifted(ufl.as_vector([*self._at_nodes.shares(self._rock).values(), 1]))

    @functools.cached_property
    def _lacking_field(self) -> QuadratureField:
        return QuadratureField(self._layering, self._lacking, "lacking")

    def _hold_mean(self) -> None:
        if self.law.mean is None:
            return
        layering = self._layering
        with timed("viscosity and forces"):
            self._lacking_field.update()
            sums = np.einsum("clpk,cp->lk", self._by_point(self._lacking_field.function.dat.data_ro), self._areas)
            self._assign(total(layering.comm, sums) / total(layering.comm, self._areas.sum()))

    @functools.cached_property
    def _areas(self) -> np.ndarray:
        """Weights in proportion to the area that each quadrature point stands for, as [base cell, point across]."""
        volumes = Vector(fd.TestFunction(self._layering.quadrature_space) * self._layering.dx)()
        return np.array(self._by_point(volumes)[:, 0, :, 0])

    def _assign(self, profile: np.ndarray) -> None:
        self._profile = profile
        self._by_point(self._factor.dat.data_wo)[:] = profile[:, None]

    def _by_point(self, values: np.ndarray) -> np.ndarray:
        """Return values at the quadrature points as [base cell, layer, point across, point upwards]."""
        across = len(rule_on(self._layering.base.cell)[1])
        return values.reshape(-1, self._layering.layers, across, self._profile.shape[1])
