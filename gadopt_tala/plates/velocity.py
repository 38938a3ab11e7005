"""Plate motions as a boundary condition that changes with time."""

from __future__ import annotations

import functools
import math
import os
import warnings

import numpy as np
from mpi4py import MPI

from ..errors import InputError
from ..foundations.settings import Default
from .frames import is_palaeomagnetic
from .resolved import PlateFault, ResolvedPlates, Topologies
from .settings import PlateSettings
from .sources import Reconstruction, load_features

_HALF = Default(PlateSettings.speed_factor)


class PlateVelocity:
    """The surface velocity of a plate reconstruction, from `start_age_ma` down to `end_age_ma`.

    Making one is collective. A simulation looks at the ages that it will reach before it sets out.

    Args:
        model: A `gplately.PlateReconstruction`, a folder of GPlates files, the name of a published
            model such as "Muller2022", or "builtin" for a small idealised model.
        end_age_ma: None stands for the model's youngest age.
        speed_factor: Scales the speeds and the plate clock alike, so that plates travel their true
            distances. The default halves them, as Burkhart et al. do to avoid forced convection. If
            the plates start at their end age there is no time to scale, and the default is 1.
        edge_taper_km: The speed falls linearly to zero within this distance of a jump between plates.
        anchor_plate: The plate to hold still. None keeps the model's own frame.
        remove_net_rotation: Subtract the rigid rotation of the lithosphere as a whole.
        speed_limit_cm_yr: A plate that is faster, or an rms speed above half of it, is refused as a jump.
        cache: Where published models are kept; gplately calls it `data_dir`.
    """

    def __init__(
        self,
        model: Reconstruction | str | os.PathLike[str] = "builtin",
        *,
        start_age_ma: float,
        end_age_ma: float | None = None,
        speed_factor: float = _HALF,
        edge_taper_km: float = 67,
        anchor_plate: int | None = None,
        remove_net_rotation: bool = False,
        cache: str | os.PathLike[str] | None = None,
        comm: MPI.Comm = MPI.COMM_WORLD,
        speed_limit_cm_yr: float = 60,
    ) -> None:
        if not 0 < speed_factor < math.inf:
            raise InputError(f"speed_factor must be positive, not {speed_factor}.")
        if not 0 <= edge_taper_km < math.inf:
            raise InputError(f"edge_taper_km must be zero or more, not {edge_taper_km}.")
        if not speed_limit_cm_yr > 0:
            raise InputError(f"speed_limit_cm_yr must be positive, not {speed_limit_cm_yr}.")
        self.speed_factor, self.edge_taper_km = speed_factor, edge_taper_km
        self._topologies = Topologies(load_features(model, cache, comm), anchor_plate, speed_limit_cm_yr)
        self._anchor_plate = None if anchor_plate is None else int(anchor_plate)
        self._remove_net_rotation = bool(remove_net_rotation)
        self._resolved = functools.lru_cache(maxsize=4)(functools.partial(ResolvedPlates, self._topologies))
        self.start_age_ma = start_age_ma
        self.end_age_ma = self._topologies.youngest_ma if end_age_ma is None else end_age_ma
        if speed_factor is _HALF and start_age_ma == self.end_age_ma:
            self.speed_factor = Default(1.0)
        self._sampled_at, self._keeps_samples = np.zeros((0, 3)), False
        self._samples: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._whole_ages(self.end_age_ma, "plates.end_age_ma")
        for whole, _ in self._whole_ages(start_age_ma, "plates.start_age_ma"):
            self._resolved(whole)
        if start_age_ma < self.end_age_ma:
            raise InputError(f"plates.start_age_ma = {start_age_ma:g} is younger than the end, {self.end_age_ma:g} Ma.")
        self._comm = comm
        self._sound_ages = set(range(int(self._topologies.oldest_ma) + 1) if model == "builtin" else ())  # by a test
        anchor = self._topologies.rotations.get_default_anchor_plate_id()
        if comm.rank == 0 and is_palaeomagnetic(self.name, self._topologies.rotation_files, anchor):
            warnings.warn(
                f"plate model '{self.name}' is in a palaeomagnetic frame, which leaves longitude open and includes "
                "true polar wander, so it drags the whole surface over the mantle. Use a model in a mantle frame, "
                "such as Muller2022, which has the plates of Merdith2021.",
                stacklevel=2,
            )

    @property
    def name(self) -> str:
        return self._topologies.name

    @property
    def file_hashes(self) -> dict[str, str]:
        """The SHA-256 of each of the model's files. A `PlateReconstruction` has none."""
        return dict(self._topologies.hashes)

    def velocity_cm_yr(self, points: np.ndarray, age_ma: float) -> np.ndarray:
        """Cartesian velocities above `points`, times the speed factor and linear between whole ages.

        z points north and x to longitude 0. Points in 2D lie on the equator, and get the eastward part.
        """
        velocity = sum(weight * self._sample(points, whole)[0] for whole, weight in self._whole_ages(age_ma))
        return self.speed_factor * np.asarray(velocity)[:, : points.shape[1]]

    def holes(self, points: np.ndarray, age_ma: float) -> np.ndarray:
        """Which of `points` no plate covers, so that their velocity comes from their surroundings."""
        return np.asarray(np.any([self._sample(points, whole)[1] for whole, _ in self._whole_ages(age_ma)], axis=0))

    def outlines(self, age_ma: float) -> list[np.ndarray]:
        """The outline of each plate at the nearest whole age, as an array of unit vectors."""
        nearest, _ = max(self._whole_ages(age_ma), key=lambda pair: pair[1])
        return self._resolved(nearest).outlines(spacing_km=100)

    def _whole_ages(self, age_ma: float, name: str = "the age") -> list[tuple[int, float]]:
        """The whole ages around `age_ma`, with their weights."""
        youngest, oldest = self._topologies.youngest_ma, self._topologies.oldest_ma
        if not (youngest <= age_ma <= oldest and math.isfinite(age_ma)):
            raise InputError(
                f"{name} = {age_ma:g} Ma is outside plate model '{self.name}', "
                f"which covers {oldest:g} to {youngest:g} Ma."
            )
        younger = math.floor(age_ma)
        fraction = age_ma - younger
        return [(younger, 1 - fraction), (younger + 1, fraction)] if fraction else [(younger, 1.0)]

    def _sample(self, points: np.ndarray, age_ma: int) -> tuple[np.ndarray, np.ndarray]:
        if not np.array_equal(points, self._sampled_at):
            self._sampled_at, self._samples = points.copy(), {}
        if age_ma not in self._samples:
            directions = np.zeros((len(points), 3))
            directions[:, : points.shape[1]] = points / np.linalg.norm(points, axis=1, keepdims=True)
            plates = self._resolved(age_ma)
            velocity, holes = plates.velocity_cm_yr(directions)
            if self._remove_net_rotation:
                velocity -= np.cross(plates.net_rotation, directions)
            if self.edge_taper_km:
                velocity *= plates.edge_taper(directions, self.edge_taper_km)[:, None]
            if not self._keeps_samples:
                self._samples = {age: sample for age, sample in self._samples.items() if abs(age - age_ma) == 1}
            self._samples[age_ma] = velocity, holes
        return self._samples[age_ma]


def require_span(plates: PlateVelocity, age_ma: float, myr: float) -> None:
    """Refuse a fault within `myr` of model time from `age_ma`. Collective.

    The ranks share out the ages that have not been looked at, and all name the oldest faulty one.
    """
    youngest = math.floor(max(age_ma - plates.speed_factor * myr + 1e-9, plates.end_age_ma))
    ages = [age for age in range(math.ceil(age_ma), youngest - 1, -1) if age not in plates._sound_ages]
    faults = []
    for age in ages[plates._comm.rank :: plates._comm.size]:
        try:
            ResolvedPlates(plates._topologies, age)
        except PlateFault as fault:
            faults.append((age, str(fault)))
            break
    if ages and (faults := plates._comm.allreduce(faults)):
        age, message = max(faults)
        raise PlateFault(
            f"{message} The run would reach that age: set plates.end_age_ma = {age + 1} to stop before it.", age
        )
    plates._sound_ages.update(ages)


def mean_velocity_cm_yr(plates: PlateVelocity, points: np.ndarray, older_ma: float, younger_ma: float) -> np.ndarray:
    """The mean of `velocity_cm_yr` between two ages, which is exact since that is linear between whole ones."""
    ages = [older_ma, *range(math.ceil(older_ma) - 1, math.floor(younger_ma), -1), younger_ma]
    spans = -np.diff(ages) / (older_ma - younger_ma) if older_ma > younger_ma else np.ones(1)
    weights = (np.append(spans, 0) + np.append(0, spans)) / 2
    return np.asarray(
        sum(weight * plates.velocity_cm_yr(points, age) for weight, age in zip(weights, ages, strict=True))
    )


def keep_samples(plates: PlateVelocity) -> None:
    """For a run that is repeated: sample each age only once."""
    plates._keeps_samples = True


def topologies_of(plates: PlateVelocity) -> Topologies:
    return plates._topologies


def settings_of(plates: PlateVelocity) -> PlateSettings:
    return PlateSettings(
        model=plates.name,
        start_age_ma=float(plates.start_age_ma),
        end_age_ma=float(plates.end_age_ma),
        speed_factor=float(plates.speed_factor),
        edge_taper_km=float(plates.edge_taper_km),
        anchor_plate=plates._anchor_plate,
        remove_net_rotation=plates._remove_net_rotation,
    )
