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
    """The surface velocity of a plate reconstruction, as a boundary condition for a `Simulation`.

    Making one is collective. Before its first step, a simulation checks the reconstruction at the ages that it will
    reach.

    Args:
        model: A `gplately.PlateReconstruction`, a folder of GPlates files, the name of a published model such as
            "Muller2022", or "builtin" for a small idealised model.
        start_age_ma: The plate age at step 0. The age counts down as the run goes on.
        end_age_ma: The age at which the run stops. None stands for the model's youngest.
        speed_factor: A factor on the speeds and on the rate at which the age falls, so that the plates travel their
            true distances. The default halves both, as Burkhart et al. do to avoid forced convection. If the plates
            start at their end age, the default is 1.
        edge_taper_km: The speed falls linearly to zero within this distance of a jump between plates.
        anchor_plate: The ID of the plate to hold still. None keeps the model's own reference frame.
        remove_net_rotation: Subtract the rigid rotation of the lithosphere as a whole.
        cache: The folder in which published models are kept. gplately calls it `data_dir`.
        comm: The MPI communicator.
        speed_limit_cm_yr: A faster plate, or an rms speed above half of this, counts as an error in the rotations, and
            is refused.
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
            raise InputError(
                f"plates.start_age_ma = {start_age_ma:g} is younger than the end, {self.end_age_ma:g} Ma. Ages count "
                "down, so the start must be the larger."
            )
        anchor = topologies.rotations.get_default_anchor_plate_id()
        if comm.rank == 0 and is_palaeomagnetic(self.name, topologies.rotation_files, anchor):
            warnings.warn(
                f"plate model '{self.name}' is in a palaeomagnetic frame, which does not constrain longitude and "
                "includes true polar wander, so it drags the whole surface over the mantle. Use a model in a mantle "
                "frame, such as Muller2022, which has the plates of Merdith2021.",
                stacklevel=2,
            )

    @property
    def name(self) -> str:
        """The model's name or folder as it was given, or "PlateReconstruction" for an object of gplately."""
        return self._motions.topologies.name

    @property
    def file_hashes(self) -> dict[str, str]:
        """The SHA-256 of each of the model's files, by path. It is empty for a `PlateReconstruction`."""
        return dict(self._motions.topologies.hashes)

    def velocity_cm_yr(self, points: np.ndarray, age_ma: float) -> np.ndarray:
        """Return the Cartesian surface velocity in cm/yr, times the speed factor, as [point, component].

        Args:
            points: Cartesian points as [point, coordinate], of which only the direction counts. z points north, and x
                to longitude 0. Points in 2D lie on the equator, and get the eastward part of the velocity.
            age_ma: The plate age. The velocity is linear in time between whole ages.
        """
        velocity = sum(
            weight * self._motions.sample(points, whole, self.edge_taper_km)[0]
            for whole, weight in self._motions.whole_ages(age_ma)
        )
        return self.speed_factor * np.asarray(velocity)[:, : points.shape[1]]

    def holes(self, points: np.ndarray, age_ma: float) -> np.ndarray:
        """Return a Boolean array that marks the points on no plate, whose velocity comes from their surroundings.

        Args:
            points, age_ma: As for `velocity_cm_yr`.
        """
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
        """Return each plate's outline at the whole age nearest to `age_ma`, as an array of unit vectors."""
        nearest, _ = max(self._motions.whole_ages(age_ma), key=lambda pair: pair[1])
        return self._motions.resolved(nearest).outlines(spacing_km=100)


def require_span(plates: PlateVelocity, age_ma: float, myr: float) -> None:
    """Refuse a plate model that cannot be used within `myr` of model time from `age_ma`. Collective."""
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
