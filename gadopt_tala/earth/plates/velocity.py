"""Plate motions as a boundary condition that changes with time."""

from __future__ import annotations

import math
import os
import warnings

import numpy as np
from mpi4py import MPI

from ...errors import InputError
from ...foundations.settings import Default
from .frames import is_palaeomagnetic
from .motions import Motions
from .resolved import Topologies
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
        edge_taper_km: float = PlateSettings.edge_taper_km,
        anchor_plate: int | None = None,
        remove_net_rotation: bool = False,
        cache: str | os.PathLike[str] | None = None,
        comm: MPI.Comm = MPI.COMM_WORLD,
        speed_limit_cm_yr: float = PlateSettings.speed_limit_cm_yr,
    ) -> None:
        settings = PlateSettings(
            speed_factor=speed_factor,
            edge_taper_km=float(edge_taper_km),
            anchor_plate=None if anchor_plate is None else int(anchor_plate),
            remove_net_rotation=bool(remove_net_rotation),
        )
        if not speed_limit_cm_yr > 0:
            raise InputError(f"speed_limit_cm_yr must be positive, not {speed_limit_cm_yr}.")
        self.speed_factor, self.edge_taper_km = speed_factor, edge_taper_km
        topologies = Topologies(load_features(model, cache, comm), anchor_plate, speed_limit_cm_yr)
        self._motions = motions = Motions(topologies, settings, comm)
        self.start_age_ma = start_age_ma
        self.end_age_ma = topologies.youngest_ma if end_age_ma is None else end_age_ma
        if speed_factor is _HALF and start_age_ma == self.end_age_ma:
            self.speed_factor = Default(1.0)
        motions.whole_ages(self.end_age_ma, "plates.end_age_ma")
        for whole, _ in motions.whole_ages(start_age_ma, "plates.start_age_ma"):
            motions.resolved(whole)
        if start_age_ma < self.end_age_ma:
            raise InputError(f"plates.start_age_ma = {start_age_ma:g} is younger than the end, {self.end_age_ma:g} Ma.")
        anchor = topologies.rotations.get_default_anchor_plate_id()
        if comm.rank == 0 and is_palaeomagnetic(self.name, topologies.rotation_files, anchor):
            warnings.warn(
                f"plate model '{self.name}' is in a palaeomagnetic frame, which leaves longitude open and includes "
                "true polar wander, so it drags the whole surface over the mantle. Use a model in a mantle frame, "
                "such as Muller2022, which has the plates of Merdith2021.",
                stacklevel=2,
            )

    @property
    def name(self) -> str:
        return self._motions.topologies.name

    @property
    def file_hashes(self) -> dict[str, str]:
        """The SHA-256 of each of the model's files. A `PlateReconstruction` has none."""
        return dict(self._motions.topologies.hashes)

    def velocity_cm_yr(self, points: np.ndarray, age_ma: float) -> np.ndarray:
        """Cartesian velocities above `points`, times the speed factor and linear between whole ages.

        z points north and x to longitude 0. Points in 2D lie on the equator, and get the eastward part.
        """
        velocity = sum(
            weight * self._motions.sample(points, whole, self.edge_taper_km)[0]
            for whole, weight in self._motions.whole_ages(age_ma)
        )
        return self.speed_factor * np.asarray(velocity)[:, : points.shape[1]]

    def holes(self, points: np.ndarray, age_ma: float) -> np.ndarray:
        """Which of `points` no plate covers, so that their velocity comes from their surroundings."""
        return np.asarray(
            np.any(
                [
                    self._motions.sample(points, whole, self.edge_taper_km)[1]
                    for whole, _ in self._motions.whole_ages(age_ma)
                ],
                axis=0,
            )
        )

    def outlines(self, age_ma: float) -> list[np.ndarray]:
        """The outline of each plate at the nearest whole age, as an array of unit vectors."""
        nearest, _ = max(self._motions.whole_ages(age_ma), key=lambda pair: pair[1])
        return self._motions.resolved(nearest).outlines(spacing_km=100)


def require_span(plates: PlateVelocity, age_ma: float, myr: float) -> None:
    """Refuse a fault within `myr` of model time from `age_ma`. Collective."""
    youngest = math.floor(max(age_ma - plates.speed_factor * myr + 1e-9, plates.end_age_ma))
    plates._motions.require_ages(math.ceil(age_ma), youngest)


def mean_velocity_cm_yr(plates: PlateVelocity, points: np.ndarray, older_ma: float, younger_ma: float) -> np.ndarray:
    """The mean of `velocity_cm_yr` between two ages, which is exact since that is linear between whole ones."""
    ages = [older_ma, *range(math.ceil(older_ma) - 1, math.floor(younger_ma), -1), younger_ma]
    spans = -np.diff(ages) / (older_ma - younger_ma) if older_ma > younger_ma else np.ones(1)
    weights = (np.append(spans, 0) + np.append(0, spans)) / 2
    return np.asarray(
        sum(weight * plates.velocity_cm_yr(points, age) for weight, age in zip(weights, ages, strict=True))
    )
