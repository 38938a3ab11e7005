"""Latent heat, by advecting a temperature that phase changes leave alone."""

from __future__ import annotations

import dataclasses

import firedrake as fd
import numpy as np
import ufl
from mpi4py import MPI
from ufl.classes import Zero

from ..errors import SolverError
from ..matrix_free.nodewise import Nodewise
from ..mesh.layering import layering_of
from ..physics.model import Model
from ..physics.state import State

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
        self._comm, self.converted = layering.comm, fd.Function(space)
        depth = fd.Function(space)  # which spares the kernel all geometry
        depth.dat.data_wo.reshape(-1, len(layering.node_radii))[:] = layering.radii[-1] - layering.node_radii
        T = ufl.variable(self.converted)
        sigma = model.latent_heat(model, dataclasses.replace(state, temperature=T, depth=depth))
        self.laws, self.variable = [ufl.exp(sigma), 1 - T * ufl.diff(sigma, T)], T
        """Of the two `factors`, in a variable that stands for `converted`."""
        self._nodewise = Nodewise(self.laws, space)
        self.factors = fd.Function(fd.VectorFunctionSpace(layering.mesh, "CG", 2, dim=2))
        self.gain, self.capacity = self.factors[0], ufl.max_value(1, self.factors[1])
        """exp(σ), and the factor by which the heat capacity grows, at the temperature that was converted last."""

    def potential(self, temperature: np.ndarray) -> np.ndarray:
        """θ"""
        self._evaluate(temperature)
        return np.asarray(temperature / self.factors.dat.data_ro[:, 0])

    def temperature(self, potential: np.ndarray) -> np.ndarray:
        """The inverse, from the last conversion on. Newton's method is kept within a bracket, as θ(T) is S-shaped."""
        T = self.converted.dat.data_ro.copy()
        T -= (T / self.factors.dat.data_ro[:, 0] - potential) / self._slope()  # which is exact far from a transition
        excess = self.potential(T) - potential
        near = np.flatnonzero(~(abs(excess) <= _TOLERANCE * abs(potential) + 1e-12))
        wanted, excess = potential[near], excess[near]
        below, above = np.full_like(wanted, -np.inf), np.full_like(wanted, np.inf)
        for _ in range(_MOST_ITERATIONS):
            is_open = ~(abs(excess) <= _TOLERANCE * abs(wanted) + 1e-12)
            if not self._comm.allreduce(bool(is_open.any()), MPI.LOR):
                return T
            below, above = np.where(excess < 0, T[near], below), np.where(excess > 0, T[near], above)
            gain, capacity = self.factors.dat.data_ro[near].T
            new = T[near] - excess * gain / np.maximum(capacity, 1)
            margin = 0.05 * np.nan_to_num(above - below, posinf=0) * (capacity > 1.2)
            strays = is_open & ((below + margin > new) | (above - margin < new))
            new[strays] = (below[strays] + above[strays]) / 2
            T[near] = new
            self._evaluate(new, near)
            excess = new / self.factors.dat.data_ro[near, 0] - wanted
        raise SolverError("no temperature fits the latent heat. The model's σ must not rise with the temperature.")

    def on_tangent(self, potential: np.ndarray) -> np.ndarray:
        """The T of a θ, along the tangent at the last conversion."""
        T = self.converted.dat.data_ro
        return np.asarray(T + (potential - T / self.factors.dat.data_ro[:, 0]) / self._slope())

    def potential_on_tangent(self, temperature: np.ndarray) -> np.ndarray:
        """The inverse of that."""
        T = self.converted.dat.data_ro
        return np.asarray(T / self.factors.dat.data_ro[:, 0] + (temperature - T) * self._slope())

    def factors_at(self, temperature: np.ndarray) -> np.ndarray:
        self._evaluate(temperature)
        return np.array(self.factors.dat.data_ro)

    def _evaluate(self, temperatures: np.ndarray, nodes: np.ndarray | slice = slice(None)) -> None:
        self.converted.dat.data[nodes] = temperatures
        self.factors.dat.data[nodes] = self._nodewise(nodes)

    def _slope(self) -> np.ndarray:
        gain, capacity = self.factors.dat.data_ro.T
        return np.asarray(np.maximum(capacity, 1) / gain)


def latent_heat_of(model: Model, state: State) -> LatentHeat | None:
    """None if the model has none."""
    return None if isinstance(ufl.as_ufl(model.latent_heat(model, state)), Zero) else LatentHeat(model, state)
