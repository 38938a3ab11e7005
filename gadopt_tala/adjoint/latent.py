"""`energy.latent` on traced values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl

from ..energy.latent import LatentHeat
from ..matrix_free.nodewise import Nodewise
from .numbers import Numbers
from .tape import at_least, operation, unstacked, value_of, valued


@dataclass(frozen=True)
class Tangent:
    """That of θ(T) at a temperature."""

    point: Any
    factors: Any
    height: Any
    slope: Any

    def temperature(self, potential: Any) -> Any:
        return self.point + (potential - self.height) / self.slope

    def potential(self, temperature: Any) -> Any:
        return self.height + (temperature - self.point) * self.slope


class TracedLatentHeat:
    """Every method is collective."""

    def __init__(self, latent: LatentHeat, numbers: Numbers) -> None:
        self._latent, self._numbers, self.factors = latent, numbers, latent.factors
        self._controls = numbers.within(latent.laws)
        slopes = [ufl.diff(law, latent.variable) for law in latent.laws]
        self._slopes = Nodewise(slopes, latent.converted.function_space())

    def potential(self, temperature: Any) -> Any:
        return self._tangent(temperature).height

    def inverse(self, potential: Any, known: np.ndarray) -> Tangent:
        """At the temperature of a θ. One Newton step from the `known` root has the root's derivative."""
        near = self._tangent(known)
        return self._tangent(valued((potential - near.height) / value_of(near.slope), known))

    def _tangent(self, temperature: Any) -> Tangent:
        latent, values = self._latent, value_of(temperature)
        by_numbers = self._numbers.differenced(lambda: latent.factors_at(values), self._controls)

        def pull(adjoint: np.ndarray) -> list[np.ndarray]:
            latent.converted.dat.data_wo[:] = values
            return [adjoint, np.einsum("ij,ij->i", adjoint, self._slopes())]

        factors = operation(value_of(by_numbers), [by_numbers, temperature], pull)
        gain, capacity = unstacked(factors)
        return Tangent(temperature, factors, temperature / gain, at_least(capacity, 1.0) / gain)
