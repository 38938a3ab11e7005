"""Latent heat, by advecting a temperature that phase changes leave alone."""

from __future__ import annotations

import dataclasses
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from mpi4py import MPI
from ufl.classes import Zero

from ...errors import SolverError
from ...foundations.tape import value_of
from ...numerics.differentiation.arithmetic import at_least, unstacked, with_value
from ...numerics.differentiation.differences import differenced
from ...numerics.differentiation.variables import is_replaying, logged, read, variables_in, write
from ...numerics.matrix_free.nodewise import Nodewise
from ...numerics.mesh.layering import layering_of
from ...physics.model import Model
from ...physics.state import State

_TOLERANCE = 1e-5
"""Of the temperature. What is left is the point of a linearisation, and counts only with its square."""
_MOST_ITERATIONS = 60


class LatentHeat:
    """Converts between T and θ = T exp(−σ) at the nodes, for which DT/Dt − T Dσ/Dt = exp(σ) Dθ/Dt. Collective.

    A rate at the end of a path would miss a transition that the rock has crossed within the step.
    """

    def __init__(self, model: Model, state: State) -> None:
        space = state.temperature.function_space()
        layering = layering_of(space.mesh())
        self._comm, self._converted = layering.comm, fd.Function(space)
        depth = fd.Function(space)  # which spares the kernel all geometry
        layering.nodes.writable(depth)[:] = layering.nodes.depths
        T = ufl.variable(self._converted)
        sigma = model.latent_heat(model, dataclasses.replace(state, temperature=T, depth=depth))
        self.laws = [ufl.exp(sigma), 1 - T * ufl.diff(sigma, T)]
        self._variables = variables_in(self.laws)
        self._nodewise = Nodewise(self.laws, space)
        self._factors = fd.Function(fd.VectorFunctionSpace(layering.mesh, "CG", 2, dim=2))
        self.gain, self.capacity = self._factors[0], ufl.max_value(1, self._factors[1])
        """exp(σ), and the factor by which the heat capacity grows, at the temperature that was converted last."""

    def potential(self, temperature: Any) -> Any:
        """Return θ."""
        write(self._converted, temperature)
        write(self._factors, differenced(self._nodewise, self._variables, nodewise=True))
        return temperature / read(self._factors)[:, 0]

    def temperature(self, potential: Any) -> Any:
        """The inverse, found from the last conversion on."""
        root = logged(lambda: self._root(potential))
        if is_replaying():  # one Newton step from the root has the root's derivative
            root = with_value((potential - self.potential(root)) / value_of(self._slope()), root)
            self.potential(root)
        return root

    def on_tangent(self, potential: Any) -> Any:
        """The T of a θ, along the tangent at the last conversion."""
        T = read(self._converted)
        return T + (potential - T / read(self._factors)[:, 0]) / self._slope()

    def potential_on_tangent(self, temperature: Any) -> Any:
        """The inverse of that."""
        T = read(self._converted)
        return T / read(self._factors)[:, 0] + (temperature - T) * self._slope()

    def _slope(self) -> Any:
        gain, capacity = unstacked(read(self._factors))
        return at_least(capacity, 1) / gain

    def _root(self, potential: np.ndarray) -> np.ndarray:
        """Newton's method is kept within a bracket, as θ(T) is S-shaped."""
        T = self.on_tangent(potential)  # which is exact far from a transition
        excess = self.potential(T) - potential
        near = np.flatnonzero(~(abs(excess) <= _TOLERANCE * abs(potential) + 1e-12))
        wanted, excess = potential[near], excess[near]
        below, above = np.full_like(wanted, -np.inf), np.full_like(wanted, np.inf)
        for _ in range(_MOST_ITERATIONS):
            is_open = ~(abs(excess) <= _TOLERANCE * abs(wanted) + 1e-12)
            if not self._comm.allreduce(bool(is_open.any()), MPI.LOR):
                return np.asarray(T)
            below, above = np.where(excess < 0, T[near], below), np.where(excess > 0, T[near], above)
            gain, capacity = self._factors.dat.data_ro[near].T
            new = T[near] - excess * gain / np.maximum(capacity, 1)
            margin = 0.05 * np.nan_to_num(above - below, posinf=0) * (capacity > 1.2)
            strays = is_open & ((below + margin > new) | (above - margin < new))
            new[strays] = (below[strays] + above[strays]) / 2
            T[near] = self._converted.dat.data[near] = new
            self._factors.dat.data[near] = self._nodewise(near)
            excess = new / self._factors.dat.data_ro[near, 0] - wanted
        raise SolverError(
            "no temperature fits the latent heat. The value of the model's `latent_heat` must not rise with the "
            "temperature."
        )


def latent_heat_of(model: Model, state: State) -> LatentHeat | None:
    """None if the model has none."""
    return None if isinstance(ufl.as_ufl(model.latent_heat(model, state)), Zero) else LatentHeat(model, state)
