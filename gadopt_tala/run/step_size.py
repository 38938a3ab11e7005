"""How long a time step is, and when the last one ends. All times are nondimensional."""

from __future__ import annotations

import functools
import itertools
import math

import firedrake as fd
import numpy as np
from mpi4py import MPI

from ..foundations.settings import Default
from ..numerics.mesh.columns import over_layer
from ..numerics.mesh.layering import Layering
from ..physics.model import Model, require_scales
from .settings import TimeSettings

_FIRST_COURANT = 0.5
_LEAST_COURANT = 0.25
"""Shorter steps gain little, since each one smears the temperature as it reads it between the nodes."""
_STRETCH = 1.2
"""Steps on default settings may be this much longer to end on a mark, so that on average marks add no steps."""


def follows_error(stepping: TimeSettings) -> bool:
    return isinstance(stepping.courant, Default) or not isinstance(stepping.tolerance, Default)


def next_step(
    stepping: TimeSettings,
    model: Model,
    courant_rate: float,
    last_step: float,
    last_error: float,
    time_left: float,
    time_to_mark: float = math.inf,
) -> float:
    """The longest step that all limits allow. `last_step` is zero before the first.

    The steps up to a mark, at which the state is kept, are even and end on it.
    """
    crossing = 1 / courant_rate if courant_rate else math.inf
    size = min(longest_step(stepping, model), stepping.courant * crossing)
    if follows_error(stepping):
        wanted = last_step * math.sqrt(stepping.tolerance / last_error) if last_error else math.inf
        least = _LEAST_COURANT * crossing if isinstance(stepping.tolerance, Default) else 0
        size = min(size, max(wanted, last_step / 2, least) if last_step else _FIRST_COURANT * crossing)
    most = min(longest_step(stepping, model), stepping.max_growth * last_step or math.inf)
    size = min(size, most)
    if time_to_mark <= time_left * (1 + 1e-9) and math.isfinite(time_to_mark):
        is_free = isinstance(stepping.courant, Default) and isinstance(stepping.tolerance, Default)
        span, most = min(time_to_mark, time_left), min(most, (_STRETCH if is_free else 1) * size)
        return span / max(math.ceil(span / most - 1e-9), round(span / size), 1)
    if time_left <= size * (1 + 1e-9):
        return time_left
    return time_left / 2 if time_left < 2 * size * (1 - 1e-9) else size  # two even steps rather than a tiny last one


def longest_step(stepping: TimeSettings, model: Model) -> float:
    default = 20 / model.scales.time_myr if model.scales else 0.01 * float(model.Pe)
    return min(_times(model, stepping.max_step, stepping.max_step_myr, "max_step_myr"), default=default)


def end_time(stepping: TimeSettings, model: Model) -> float:
    return min(_times(model, stepping.end, stepping.end_myr, "end_myr"), default=math.inf)


def _times(model: Model, plain: float | None, myr: float | None, name: str) -> list[float]:
    """Those of a nondimensional time and one in Myr that are set, both nondimensional."""
    converted = [] if myr is None else [myr / require_scales(model, f"time.{name}").time_myr]
    return converted if plain is None else [plain, *converted]


class CourantRule:
    """Measures the largest ratio, over the cells, of the highest speed in a cell to its diameter."""

    def __init__(self, layering: Layering) -> None:
        self._comm, self._nodes = layering.comm, layering.cell_columns(2)
        self._layout, self._diameters = layering.nodes, _cell_diameters(layering)

    def rate(self, velocity: fd.Function) -> float:
        """A step times this is its Courant number. Collective."""
        data = velocity.dat.data_ro_with_halos
        squares = self._layout.columns(np.einsum("ij,ij->i", data, data))
        fastest = np.sqrt(over_layer(np.maximum, squares[self._nodes].max(axis=1)))
        return float(self._comm.allreduce((fastest / self._diameters).max(), MPI.MAX))


def _cell_diameters(layering: Layering) -> np.ndarray:
    """The greatest distance between two corners of each owned cell, as [base cell, layer]."""
    vertices = layering.base.nodes(1)[layering.owned_cells]
    # An upright edge of each column of cells is an array [base cell, interface, coordinate].
    edges = [layering.lift(layering.base.points[vertex], layering.radii) for vertex in vertices.T]
    corners = [edge[:, :-1] for edge in edges] + [edge[:, 1:] for edge in edges]
    distances = (np.linalg.norm(a - b, axis=-1) for a, b in itertools.combinations(corners, 2))
    return np.asarray(functools.reduce(np.maximum, distances))
