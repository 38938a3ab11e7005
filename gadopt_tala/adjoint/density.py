"""A model's `thermal_density` on traced values."""

from __future__ import annotations

from typing import Any

import numpy as np
from mpi4py import MPI

from ..mesh.layering import Layering
from ..minerals.part import ThermalDensity
from .numbers import Numbers
from .refusals import NoGradient
from .tape import operation, value_of

_STEP = 1e-7


class TracedDensity:
    """It is a NumPy function, so its slope is a central difference, which is exact between a table's entries."""

    def __init__(self, part: ThermalDensity, layering: Layering, temperature: np.ndarray, numbers: Numbers) -> None:
        self._at, self._numbers = part.at, numbers
        self._controls = numbers.changing(lambda: part.at(temperature))
        is_moved = layering.noise(0) > 0
        change = part.at(temperature + 1e-3 * is_moved) - part.at(temperature)
        if layering.comm.allreduce(bool(abs(change[~is_moved]).max(initial=0) > 1e-12), MPI.LOR):
            raise NoGradient("a thermal_density that depends on the temperature at other nodes")

    def __call__(self, temperature: Any) -> Any:
        values = value_of(temperature)
        by_numbers = self._numbers.differenced(lambda: self._at(values), self._controls)

        def pull(adjoint: np.ndarray) -> list[np.ndarray]:
            return [adjoint, adjoint * (self._at(values + _STEP) - self._at(values - _STEP)) / (2 * _STEP)]

        return operation(value_of(by_numbers), [by_numbers, temperature], pull)
