"""Trace points through the velocities of a run's history, forwards or backwards."""

from __future__ import annotations

import functools
import itertools
import math
from pathlib import Path

import firedrake as fd
import numpy as np
from scipy.integrate import cumulative_trapezoid

from ...earth.geography.grid import bracket
from ...errors import InputError
from ...foundations.parallel import on_first_rank
from ...numerics.mesh.layering import layering_of
from ...numerics.mesh.locate import Locator
from ...numerics.transport.particles import moved
from ...parts.places import places_at
from ..diagnostics.snapshot import Snapshot, scales_of
from ..output import history
from ..output.archive import Archive, read_header
from .states import CLOCKS, States


class Velocities:
    """The stored velocity of every step, interpolated linearly in time. Every method is collective."""

    def __init__(self, states: States) -> None:
        def listed() -> dict[int, Path]:
            return history.files_of(states.folder, history.VELOCITY) | history.files_of(states.folder, history.STATE)

        files = on_first_rank(states.comm, listed)
        if len(files) < 2:
            raise InputError(
                f"the run in {states.folder} kept no velocities, so no path can be traced. It took no step, had its "
                "history turned off, or was written by an earlier version."
            )
        self._states, self._paths = states, [files[step] for step in sorted(files)]
        rows = on_first_rank(states.comm, lambda: [read_header(path)["statistics"] for path in self._paths])
        names = [name for name in ("step", *CLOCKS.values()) if name in rows[0]]
        self.clocks = {name: np.array([row[name] for row in rows]) for name in names}
        self._read = functools.lru_cache(maxsize=2)(self._of_step)

    def time_at(self, clock: str, reading: float) -> float:
        """The model time in Myr at which a clock has a reading."""
        self._states.readings(clock)
        readings, times = self.clocks[CLOCKS[clock]], self.clocks["time_myr"]
        if not readings.min() - 1e-6 <= reading <= readings.max() + 1e-6:
            span = f"{readings[0]:g} to {readings[-1]:g}"
            raise InputError(f"{clock} = {reading:g} lies outside the history's velocities, which cover {span}.")
        order = np.argsort(readings)
        time = float(np.interp(reading, readings[order], times[order]))
        return next((float(each) for each in times if math.isclose(each, time, rel_tol=1e-9)), time)

    def times_between(self, first: float, last: float) -> np.ndarray:
        """Return the times `first` and `last`, with those of the steps between them, in the order of travel."""
        times, (early, late) = self.clocks["time_myr"], sorted([first, last])
        is_gap = (np.diff(self.clocks["step"]) > 1) & (times[1:] > early) & (times[:-1] < late)
        if is_gap.any():
            step = self.clocks["step"][is_gap.argmax()] + 1
            raise InputError(
                f"the history in {self._states.folder} lacks the velocity of step {step:.0f}. A file in its folder "
                "history/ may have been deleted."
            )
        inner = times[(times > early) & (times < late)]
        return np.concatenate([[first], inner if first < last else inner[::-1], [last] * int(first != last)])

    def at(self, time_myr: float) -> fd.Function:
        times = self.clocks["time_myr"]
        index, share = (each.item() for each in bracket(times, np.array([time_myr])))
        if share in (0, 1):
            return self._read(index + int(share))
        before, after = self._read(index), self._read(index + 1)
        return fd.Function(before.function_space()).assign((1 - share) * before + share * after)

    def _of_step(self, index: int) -> fd.Function:
        velocity = fd.Function(fd.VectorFunctionSpace(self._states.mesh, "CG", 2), name="velocity")
        return Archive(self._paths[index], self._states.comm).read(velocity)


def traced(
    states: States, velocities: Velocities, points: np.ndarray, first: float, last: float
) -> dict[str, np.ndarray]:
    """Follow points that all ranks have, between two model times in Myr. Collective."""
    layering, comm, like = layering_of(states.mesh), states.comm, states.snapshot(len(states) - 1)
    scales, locator, times = scales_of(like), Locator(layering), velocities.times_between(first, last)
    path = [np.array_split(points, comm.size)[comm.rank]]
    cells, now = locator.cells_of(path[0]), velocities.at(first)
    for before, after in itertools.pairwise(times):
        earlier, now = now, velocities.at(after)
        positions, cells = moved(locator, path[-1], cells, earlier, now, (after - before) / scales.time_myr)
        path.append(positions)
    positions = np.concatenate(comm.allgather(np.array(path)), axis=1)
    found = {"time_myr": times, **places_at(layering, scales, positions)}
    if "plate_age_ma" in velocities.clocks:
        found["age_ma"] = np.interp(times, velocities.clocks["time_myr"], velocities.clocks["plate_age_ma"])
    found["temperature_k"], found["temperature_anomaly_k"] = _temperatures(states, times, found)
    return found | {"pressure_gpa": _pressure_gpa(like, found["depth_km"])}


def _temperatures(states: States, times: np.ndarray, places: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the temperature and its anomaly along the paths, in K.

    The anomaly is read at each stored state, and interpolated linearly in time. The lateral mean is read at the path's
    depth at every step.
    """
    kept, depths_km = states.readings("time_myr"), places["depth_km"]
    inside = np.flatnonzero((kept >= times.min() - 1e-9) & (kept <= times.max() + 1e-9))
    anomalies, means = {}, np.zeros_like(depths_km)
    for index in range(
        *np.clip([kept.searchsorted(times.min(), "right") - 1, kept.searchsorted(times.max()) + 1], 0, len(kept))
    ):
        snapshot, row = states.snapshot(index), abs(times - kept[index]).argmin()
        if index in inside or times[row] not in kept[inside]:  # a state beyond an end is read where the path ends
            anomalies[kept[index]] = snapshot.sample(
                "temperature_anomaly", *(places[name][row] for name in ("longitude", "latitude", "depth_km"))
            )
        weights, profiles = np.interp(times, kept, np.arange(len(kept)) == index), snapshot.radial_profiles()
        means += weights[:, None] * _in_layers(profiles["depth_km"], profiles["temperature_k"], depths_km)
    shares = np.array([np.interp(times, list(anomalies), unit) for unit in np.eye(len(anomalies))])
    anomaly = shares.T @ np.array(list(anomalies.values()))
    return means + anomaly, anomaly


def _in_layers(depths: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Interpolate a profile at the nodes' depths quadratically within each layer, as the elements do."""
    layer, share = bracket(depths[::2], wanted)
    top, middle, bottom = (values[2 * layer + offset] for offset in range(3))
    return np.asarray(
        (1 - share) * (1 - 2 * share) * top + 4 * share * (1 - share) * middle + share * (2 * share - 1) * bottom
    )


def _pressure_gpa(snapshot: Snapshot, depths_km: np.ndarray) -> np.ndarray:
    """Return the hydrostatic pressure of the reference density at these depths."""
    context, scales, depths = snapshot._context, scales_of(snapshot), layering_of(snapshot.mesh).nodes.depths[::-1]
    weights = scales.density_kg_m3 * scales.gravity_m_s2 * (context.reference["density"] * context.gravity)[::-1]
    pressures = cumulative_trapezoid(weights, scales.length_m * depths, initial=0) / 1e9
    return np.asarray(np.interp(depths_km, scales.length_km * depths, pressures))
