"""Keep the interface of a field from 0 to 1 a few nodes wide. benchmarks/verification/interfaces.py has the rivals."""

from __future__ import annotations

from typing import Any

import firedrake as fd
import numpy as np
import ufl

from ...foundations.memory import release
from ..differentiation.arithmetic import applied, clipped, filled_share, unstacked
from ..differentiation.forms import TracedVector
from ..differentiation.variables import write
from ..mesh.layering import Layering
from .redistribution import Redistribution

REACH = 3.0
"""How many nodes from an interface the field reaches 0 or 1."""
_RATE = 0.3
"""The most that a step takes from the side that is in the minority, as a share of it."""
_LEVEL = 1e-60
"""Added to the square of the slope, whose root would have no derivative in pure rock."""


def profile(distance: Any) -> Any:
    """The field at a signed distance from its interface, in nodes. It goes from 5% to 95% within three."""
    return clipped(0.5 + 0.5 / np.tanh(REACH) * applied(np.tanh, lambda x: np.cosh(x) ** -2, distance), 0, 1)


def distance(values: Any) -> Any:
    """The inverse of `profile`. It is smooth across an interface, so reading it between the nodes smears nothing."""
    return applied(np.arctanh, lambda x: 1 / (1 - x**2), (2 * values - 1) * np.tanh(REACH))


class Sharpening:
    """Lengths are counted in nodes, so flat cells keep a flat interface thin. Every method is collective."""

    def __init__(self, layering: Layering, redistribution: Redistribution) -> None:
        self._field, self._redistribution = fd.Function(fd.FunctionSpace(layering.mesh, "CG", 2)), redistribution
        per_node = ufl.dot(ufl.grad(self._field), ufl.Jacobian(layering.mesh)) / 2
        slope = ufl.sqrt(per_node**2 + _LEVEL)
        integrands = ufl.as_vector([slope, abs(2 * self._field * (1 - self._field)), 1])
        test = fd.TestFunction(fd.VectorFunctionSpace(layering.mesh, "CG", 1, dim=3))
        self._around_vertices = TracedVector(ufl.dot(integrands, test) * layering.dx)

    def change(self, values: Any) -> Any:
        """What steepens the field where its slope is less than the 2 C (1 − C) of `profile`. It keeps no mass."""
        slope, wanted, _ = self._measure(values)
        has_slope = filled_share(slope, 1e-9 * wanted)  # a uniform mixture has no interface to steepen
        excess = has_slope * filled_share(wanted - slope, slope)
        return self._redistribution.at_nodes(_RATE * excess) * values * (1 - values) * (2 * values - 1)

    def inside(self, level: np.ndarray) -> np.ndarray:
        """The field that is 1 where `level` is positive, with its interface placed between the nodes."""
        slope, _, volume = self._measure(level)
        return profile(level / np.maximum(self._redistribution.at_nodes(slope / volume), 1e-300 + abs(level) / REACH))

    def _measure(self, values: Any) -> list[Any]:
        write(self._field, values)
        integrals = unstacked(self._around_vertices().reshape(-1, 3))
        release(self._field.dat.data_wo)
        return integrals
