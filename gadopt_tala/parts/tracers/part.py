"""Tracers, as a user seeds them and as a part of a simulation."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import firedrake as fd
import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...foundations.timing import timed
from ...numerics.differentiation.variables import is_replaying
from ...numerics.mesh.exchange import Exchange
from ...numerics.mesh.layering import Layering, layering_of
from ...numerics.mesh.locate import Locator
from ...numerics.mesh.nodes import WALLS, Wall
from ...numerics.transport.particles import moved, within
from ...physics.model import Model, require_scales
from ...physics.state import State
from ..flow.part import Flow
from ..part import Part, Saved, Tick
from ..places import points_at
from .settings import MOST_TRACERS, TracerSettings

NUMBER, START_DEPTH, POSITION = 0, 1, slice(2, None)
"""The columns of a tracer's row."""


class Tracers:
    """Passive tracers that start at given places, for the argument `tracers` of a `Simulation`.

    The arguments broadcast against each other, and the tracers are numbered in that order. Under MPI, all ranks give
    the same places. `Snapshot.tracers` returns where they have gone.

    Args:
        longitude, latitude: In degrees.
        depth_km: The depth below the surface.
    """

    def __init__(self, longitude: ArrayLike, latitude: ArrayLike, depth_km: ArrayLike) -> None:
        def place(layering: Layering, model: Model) -> np.ndarray:
            if layering.base.is_flat:
                raise InputError("a box has no longitudes. Use Tracers.at_points.")
            return points_at(layering, require_scales(model, "a depth in km"), longitude, latitude, depth_km)

        self._place: Callable[[Layering, Model], np.ndarray] = place

    @classmethod
    def at_points(cls, points: ArrayLike) -> Tracers:
        """Return `Tracers` that start at `points`, given as [tracer, coordinate] in the mesh's own coordinates."""
        tracers = cls(0, 0, 0)
        tracers._place = lambda layering, model: np.asarray(points, float)
        return tracers

    @classmethod
    def random(cls, count: int, *, top_km: float = 0, bottom_km: float | None = None, seed: int = 0) -> Tracers:
        """Return `Tracers` that start at random places, spread evenly by volume.

        Args:
            count: The number of tracers.
            top_km, bottom_km: The depths between which they start. By default they fill the mesh.
            seed: The seed of the random places.
        """
        settings, tracers = TracerSettings(count=count, top_km=top_km, bottom_km=bottom_km, seed=seed), cls(0, 0, 0)
        tracers._place = functools.partial(_at_random, settings)
        return tracers


def _at_random(settings: TracerSettings, layering: Layering, model: Model) -> np.ndarray:
    (inner, outer), count, random = layering.radii[WALLS], settings.count or 0, np.random.default_rng(settings.seed)
    km = require_scales(model, "a depth in km").length_km if settings.top_km or settings.bottom_km else 1
    top, bottom = outer - settings.top_km / km, outer - settings.bottom_km / km if settings.bottom_km else inner
    if not inner - 1e-9 <= bottom < top:
        raise InputError("tracers.top_km must lie above tracers.bottom_km, and both within the mantle.")
    if layering.base.is_flat:
        return random.uniform([0, bottom], [layering.base.points[:, 0].max(), top], (count, 2))
    power, directions = layering.dimension, random.normal(size=(count, layering.dimension))
    radii = random.uniform(bottom**power, top**power, count) ** (1 / power)
    return np.asarray(directions * (radii / np.linalg.norm(directions, axis=1))[:, None])


class TracerSwarm(Part):
    """Moves the tracers in the solved velocities at both ends of each step, as `RunHistory.trace` does."""

    def __init__(self, tracers: Tracers, model: Model, state: State, flow: Flow) -> None:
        self._layering = layering = layering_of(state.velocity.function_space().mesh())
        self._velocities, self._locator = (flow.earlier_velocity, state.velocity), Locator(layering)
        points = tracers._place(layering, model)
        if points.shape[-1:] != (layering.dimension,) or not 0 < points.size <= MOST_TRACERS * layering.dimension:
            raise InputError(
                f"there must be 1 to {MOST_TRACERS:,} tracers, with {layering.dimension} coordinates each."
            )
        points = points.reshape(-1, layering.dimension)
        with np.errstate(all="ignore"):
            if not np.allclose(within(layering, points), points, rtol=0, atol=1e-6):
                raise InputError("all tracers must start within the mesh.")
        heights = points[:, 1] if layering.base.is_flat else np.linalg.norm(points, axis=1)
        rows = np.column_stack([np.arange(len(points)), layering.radii[Wall.SURFACE] - heights, points])
        self.count, self._digest = len(rows), [len(rows), *(np.cos(rows[:, NUMBER]) @ (2 + np.sin(points))).tolist()]
        self._settle(np.array_split(rows, layering.comm.size)[layering.comm.rank])

    def introduction(self) -> list[str]:
        return [f"Tracers: {self.count:,}."]

    def advance(self, tick: Tick) -> None:
        if not is_replaying():  # nothing depends on them
            with timed("tracers"):
                points, cells = moved(self._locator, self._rows[:, POSITION], self._cells, *self._velocities, tick.size)
                self._settle(np.column_stack([self._rows[:, : POSITION.start], points]), cells)

    def prepare_gradient(self, controls: Sequence[fd.Constant]) -> list[Any]:
        self._start = self._rows
        return []

    def rewind(self) -> None:
        self._settle(self._start)

    def saved_points(self) -> dict[str, np.ndarray]:
        return {"tracers": self._rows}

    def restore(self, saved: Saved) -> bool:
        self._settle(saved.points["tracers"])
        return False

    def identity(self) -> dict[str, Any]:
        return {"the tracers' start": self._digest}

    def context(self) -> dict[str, Any]:
        return {"tracers": self._rows}

    def _settle(self, rows: np.ndarray, cells: np.ndarray | None = None) -> None:
        """Send each tracer to the rank that owns its cell, and sort them by cell, so that they read nearby data."""
        cells = self._locator.cells_of(rows[:, POSITION]) if cells is None else cells
        exchange = Exchange(
            self._layering.comm, np.searchsorted(self._layering.footprint.partition, cells, "right") - 1
        )
        rows, cells = exchange.send(rows), exchange.send(cells)
        order = np.argsort(cells, kind="stable")
        self._rows, self._cells = rows.take(order, axis=0), cells[order]
