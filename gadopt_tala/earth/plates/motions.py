"""A plate model's velocities at whole ages, with what has been sampled and checked so far."""

from __future__ import annotations

import functools
import math

import numpy as np
from mpi4py import MPI

from ...errors import InputError
from .resolved import PlateFault, ResolvedPlates, Topologies
from .settings import PlateSettings


class Motions:
    """The state of a `PlateVelocity`: its resolved plates, its cached samples, and the ages that have been checked."""

    def __init__(self, topologies: Topologies, settings: PlateSettings, comm: MPI.Comm) -> None:
        self.topologies, self.settings, self._comm = topologies, settings, comm
        self.resolved = functools.lru_cache(maxsize=4)(functools.partial(ResolvedPlates, topologies))
        self.keeps_samples = False
        """Whether to keep the samples of every age, as suits an inversion, which repeats the run."""
        self._sampled_at, self._samples = np.zeros((0, 3)), dict[int, tuple[np.ndarray, np.ndarray]]()
        is_tested = topologies.name == "builtin"
        self._sound_ages = set(range(int(topologies.oldest_ma) + 1) if is_tested else ())

    def whole_ages(self, age_ma: float, name: str = "the age") -> list[tuple[int, float]]:
        """The whole ages around `age_ma`, with their weights."""
        youngest, oldest = self.topologies.youngest_ma, self.topologies.oldest_ma
        if not (youngest <= age_ma <= oldest and math.isfinite(age_ma)):
            raise InputError(
                f"{name} = {age_ma:g} Ma is outside plate model '{self.topologies.name}', "
                f"which covers {oldest:g} to {youngest:g} Ma."
            )
        younger = math.floor(age_ma)
        fraction = age_ma - younger
        return [(younger, 1 - fraction), (younger + 1, fraction)] if fraction else [(younger, 1.0)]

    def sample(self, points: np.ndarray, age_ma: int, edge_taper_km: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the true velocities in cm/yr, and which points lie in a hole."""
        if not np.array_equal(points, self._sampled_at):
            self._sampled_at, self._samples = points.copy(), {}
        if age_ma not in self._samples:
            directions = np.zeros((len(points), 3))
            directions[:, : points.shape[1]] = points / np.linalg.norm(points, axis=1, keepdims=True)
            plates = self.resolved(age_ma)
            velocity, holes = plates.velocity_cm_yr(directions)
            if self.settings.remove_net_rotation:
                velocity -= np.cross(plates.net_rotation, directions)
            if edge_taper_km:
                velocity *= plates.edge_taper(directions, edge_taper_km)[:, None]
            if not self.keeps_samples:
                self._samples = {age: sample for age, sample in self._samples.items() if abs(age - age_ma) == 1}
            self._samples[age_ma] = velocity, holes
        return self._samples[age_ma]

    def require_ages(self, oldest: int, youngest: int) -> None:
        """Refuse a plate model that cannot be used at these ages or between them. Collective.

        The ranks share out the ages that have not been checked, and all report the oldest faulty one.
        """
        ages, faults = [age for age in range(oldest, youngest - 1, -1) if age not in self._sound_ages], []
        for age in ages[self._comm.rank :: self._comm.size]:
            try:
                ResolvedPlates(self.topologies, age)
            except PlateFault as fault:
                faults.append((age, str(fault)))
                break
        if ages and (faults := self._comm.allreduce(faults)):
            age, message = max(faults)
            remedy = f"The run would reach that age: set plates.end_age_ma = {age + 1} to stop before it."
            raise PlateFault(f"{message} {remedy}", age)
        self._sound_ages.update(ages)
