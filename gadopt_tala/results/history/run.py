"""The public face of a run's history."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from firedrake.mesh import MeshGeometry
from mpi4py import MPI
from numpy.typing import ArrayLike

from ...earth.geography.expansion import places, places_of
from ...earth.plates.geography import ride
from ...errors import InputError
from ...foundations.parallel import on_first_rank
from ...numerics.mesh.layering import layering_of
from ...parts.flow.boundaries import Boundary, FreeSlip, NoSlip
from ...parts.places import points_at
from ..diagnostics.again import SecondSolver
from ..diagnostics.snapshot import Sampler, Snapshot, depth_in, sampler_of, scales_of
from ..diagnostics.topography import dynamic_topography_m, surface_contrast
from ..output.table import read_table
from ..settings import BELOW_KM
from .paths import Velocities, traced
from .states import States

_FREE = FreeSlip()


def open_run(
    folder: str | os.PathLike[str], *, geography: str | os.PathLike[str] | None = None, comm: MPI.Comm = MPI.COMM_WORLD
) -> RunHistory:
    """Return the `RunHistory` of the states that a run has kept. Collective.

    A folder without a history offers its checkpoints.

    Args:
        folder: The run's folder.
        geography: A folder or a file with coastlines or static polygons, if the plate model's own folder has none.
        comm: The MPI communicator. It may have another size than the run's.
    """
    return RunHistory(
        States(Path(folder).expanduser(), comm, None if geography is None else Path(geography).expanduser())
    )


class RunHistory:
    """The states that a run has kept, as `open_run` returns them. Every method is collective.

    `len` gives their number, and iterating gives each `Snapshot` from the start on. They share one mesh.
    """

    def __init__(self, states: States) -> None:
        self._states, self._solvers = states, dict[Boundary, SecondSolver]()
        self._topographies: dict[tuple[Any, ...], np.ndarray] = {}

    def __len__(self) -> int:
        return len(self._states)

    def __iter__(self) -> Iterator[Snapshot]:
        return map(self._states.snapshot, range(len(self)))

    @property
    def folder(self) -> Path:
        """The path of the run's folder."""
        return self._states.folder

    @property
    def mesh(self) -> MeshGeometry:
        """The mesh that all its snapshots lie on."""
        return self._states.mesh

    @property
    def ages_ma(self) -> np.ndarray:
        """The plate age of each state in Ma, the oldest first. It is empty without plates."""
        return self._readings("age_ma")

    @property
    def times_myr(self) -> np.ndarray:
        """The model time of each state, in Myr. It is empty if the model has no `scales`."""
        return self._readings("time_myr")

    @property
    def times(self) -> np.ndarray:
        """The nondimensional time of each state."""
        scales = self.at().scales
        return self.times_myr / scales.time_myr if scales else self._readings("time")

    @property
    def statistics(self) -> dict[str, np.ndarray]:
        """The columns of statistics.csv, as a dictionary of arrays with a value for each step."""
        return on_first_rank(self._states.comm, lambda: read_table(self.folder))

    def at(self, age_ma: float | None = None, *, time_myr: float | None = None, time: float | None = None) -> Snapshot:
        """Return the `Snapshot` of one of the kept states, or with no argument the last. States are not interpolated.

        Args:
            age_ma: The state's plate age.
            time_myr: Instead, its model time.
            time: Instead, its nondimensional time.
        """
        return self._states.snapshot(self._index_of(age_ma, time_myr, time))

    def topography_m(
        self,
        longitude: ArrayLike,
        latitude: ArrayLike,
        age_ma: float | None = None,
        below_km: float = BELOW_KM,
        *,
        time_myr: float | None = None,
        surface: FreeSlip | NoSlip = _FREE,
        under: str = "air",
    ) -> np.ndarray:
        """Return an array of the dynamic topography in metres at fixed places, from `solve_again`.

        Args:
            longitude, latitude: The places in degrees, which broadcast against each other.
            age_ma, time_myr: The state, as for `at`. By default the last.
            below_km, surface: As for `solve_again`.
            under: What loads the surface, "air" or "water".
        """
        return self._topography(self._index_of(age_ma, time_myr), below_km, surface, under)(longitude, latitude, 0)

    def uplift(
        self,
        longitude: ArrayLike,
        latitude: ArrayLike,
        *,
        from_age_ma: float = math.inf,
        below_km: float = BELOW_KM,
        surface: FreeSlip | NoSlip = _FREE,
        under: str = "air",
    ) -> dict[str, np.ndarray]:
        """Return the dynamic topography under sites as they ride on their plates, as a dictionary of arrays.

        "time_myr", and with plates "age_ma", have a value for each state. The other arrays are [state, site], with NaN
        before a site's crust was made: "longitude" and "latitude" in degrees, "topography_m", and its rate by model
        time, "rate_m_per_model_myr". With plates there is also "rate_m_per_ma", by plate age. That is the one to
        compare with geology, since the plates may run slower than the model's clock.

        Args:
            longitude, latitude: Where the sites lie today, in degrees.
            from_age_ma: The states before this plate age are left out.
            below_km, surface, under: As for `topography_m`.
        """
        east, north = (each.ravel() for each in places(longitude, latitude))
        plates, ages = self.at()._context.plates, self.ages_ma
        indices = np.flatnonzero(ages <= from_age_ma + 1e-6) if plates else np.arange(len(self))
        if len(indices) < 2:
            raise InputError(
                f"an uplift needs two or more states, and {self.folder} has {len(indices)} to use. Start from an "
                "older age, or keep more states with output.history_every_ma."
            )
        east, north = np.tile(east, (len(indices), 1)), np.tile(north, (len(indices), 1))
        found = {"time_myr": self._states.readings("time_myr")[indices]}
        if plates:
            found["age_ma"] = ages[indices]
            directions = on_first_rank(self._states.comm, lambda: ride(plates, east[0], north[0], ages[indices]))
            east, north = (each.reshape(east.shape) for each in places_of(directions.reshape(-1, 3)))
        heights = np.full(east.shape, np.nan)
        for row, index in enumerate(indices):
            exists = np.isfinite(east[row])
            heights[row, exists] = self._topography(int(index), below_km, surface, under)(
                east[row, exists], north[row, exists], 0
            )
        found |= {"longitude": east, "latitude": north, "topography_m": heights}
        found["rate_m_per_model_myr"] = np.gradient(heights, found["time_myr"], axis=0)
        return found | ({"rate_m_per_ma": -np.gradient(heights, found["age_ma"], axis=0)} if plates else {})

    def trace(
        self,
        longitude: ArrayLike,
        latitude: ArrayLike,
        depth_km: ArrayLike,
        from_age_ma: float | None = None,
        to_age_ma: float | None = None,
        *,
        from_time_myr: float | None = None,
        to_time_myr: float | None = None,
    ) -> dict[str, np.ndarray]:
        """Follow rock through the run's flow, forwards or backwards, and return its paths as a dictionary of arrays.

        "time_myr", and with plates "age_ma", have a value for each step on the way. The other arrays are [time, point]:
        "longitude" and "latitude" in degrees, "depth_km", "temperature_k", "temperature_anomaly_k" and the hydrostatic
        "pressure_gpa".

        Args:
            longitude, latitude, depth_km: Where the paths begin, in degrees and km. They broadcast against each other.
            from_age_ma: The plate age at which the paths begin. By default the run's end.
            to_age_ma: The plate age at which they end. By default the run's start, or its end if they begin at the
                start.
            from_time_myr, to_time_myr: The same by model time, in place of the ages.
        """
        points = points_at(layering_of(self.mesh), scales_of(self.at()), longitude, latitude, depth_km)
        velocities = Velocities(self._states)
        start, end = velocities.clocks["time_myr"][[0, -1]]

        def time_of(age_ma: float | None, time_myr: float | None, default: float) -> float:
            if age_ma is not None and time_myr is not None:
                raise InputError("give each end of a path by its age or by its time, not by both.")
            if age_ma is not None:
                return velocities.time_at("age_ma", age_ma)
            return default if time_myr is None else velocities.time_at("time_myr", time_myr)

        first = time_of(from_age_ma, from_time_myr, end)
        last = time_of(to_age_ma, to_time_myr, end if first == start else start)
        return traced(self._states, velocities, points.reshape(-1, points.shape[-1]), first, last)

    def _readings(self, clock: str) -> np.ndarray:
        return self._states.readings(clock) if self._states.has(clock) else np.zeros(0)

    def _index_of(self, age_ma: float | None, time_myr: float | None, time: float | None = None) -> int:
        if time is not None and time_myr is None and (scales := self.at().scales):
            time_myr, time = scales.time_myr * float(time), None
        return self._states.index_of({"age_ma": age_ma, "time_myr": time_myr, "time": time})

    def _topography(self, index: int, below_km: float, surface: FreeSlip | NoSlip, under: str) -> Sampler:
        """Return a sampler of a state's topography.

        Each solve is cached as its forces on the boundaries, which are small.
        """
        snapshot = self._states.snapshot(index)
        key = index, depth_in(snapshot, below_km), surface
        contrast = surface_contrast(snapshot, under)
        if key not in self._topographies:
            if surface not in self._solvers:
                self._solvers = {surface: SecondSolver(snapshot, surface)}
            self._topographies[key] = self._solvers[surface](snapshot, below_km)._context.boundary_forces
        context = dataclasses.replace(snapshot._context, boundary_forces=self._topographies[key])
        return sampler_of(
            snapshot, dynamic_topography_m(dataclasses.replace(snapshot, _context=context), "surface", contrast)
        )
