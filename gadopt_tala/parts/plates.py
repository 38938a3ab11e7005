"""The plates, as a part of a simulation."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np

from ..earth.plates.geography import files_of_model
from ..earth.plates.velocity import PlateVelocity, mean_velocity_cm_yr, require_span
from ..errors import InputError
from ..foundations.settings import fixed_values
from ..foundations.timing import timed
from ..numerics.mesh.layering import Layering
from ..physics.scales import Scales
from .part import Part, Saved, Tick
from .units import Units


class Plates(Part):
    """Keeps `velocity`, which has a row for each owned column, at the motion of `model` for `age_ma`."""

    def __init__(self, model: PlateVelocity, layering: Layering, scales: Scales) -> None:
        self.model, self._scales, self._layering = model, scales, layering
        if self._layering.base.is_flat:
            raise InputError("plates need a shell or an annulus.")
        self.velocity = np.zeros_like(layering.normals(2))
        self._move_to(model.start_age_ma)

    @property
    def time_left(self) -> float:
        """The nondimensional time to the end age."""
        return (self.age_ma - self.model.end_age_ma) / self.ma_per_time

    @property
    def ma_per_time(self) -> float:
        return self.model.speed_factor * self._scales.time_myr

    def require_span(self, time: float) -> None:
        """Refuse a plate model that cannot be used within this nondimensional time from now."""
        with timed("plates"):
            require_span(self.model, self.age_ma, time * self._scales.time_myr)

    def prepare_gradient(self, controls: Sequence[fd.Constant]) -> list[Any]:
        self.model._motions.keeps_samples = True
        return []

    def rewind(self) -> None:
        self._move_to(self.model.start_age_ma)

    def predict(self, tick: Tick) -> None:
        """Set the velocity at the step's end so that its linear change over the step has the plates' true mean."""
        if tick.follows_walls:
            with timed("plates"):
                mean = mean_velocity_cm_yr(self.model, self._layering.normals(2), self.age_ma, self.age_after(tick))
                self.velocity[:] = 2 * mean / self._scales.velocity_cm_yr - self.velocity

    def advance(self, tick: Tick) -> None:
        self._move_to(self.age_after(tick))

    def saved_numbers(self) -> dict[str, Any]:
        return {"speed_factor": self.model.speed_factor}

    def restore(self, saved: Saved) -> bool:
        self._move_to(saved.numbers["step"]["plate_age_ma"])
        return bool(saved.numbers["speed_factor"] != self.model.speed_factor)

    def identity(self) -> dict[str, Any]:
        settings = dataclasses.replace(self.model._motions.settings, start_age_ma=float(self.model.start_age_ma))
        return {"plates.model": sorted(self.model.file_hashes.values())} | fixed_values(settings)

    def report(self, integrals: dict[str, float], units: Units) -> dict[str, float]:
        return {"plate_age_ma": self.age_ma, "plate_holes": self._holes}

    def context(self) -> dict[str, Any]:
        return {"plates": files_of_model(self.model._motions.topologies, self.model._motions.settings.anchor_plate)}

    def notes(self, row: dict[str, float]) -> dict[str, str]:
        filled = (
            f"{self._holes} surface node(s) lay on no plate, so they took the mean velocity of the plates around them"
        )
        return {"holes": filled} if self._holes else {}

    def age_at(self, time: float) -> float:
        """The plates' age in Ma at a nondimensional time."""
        return max(self.model.start_age_ma - time * self.ma_per_time, self.model.end_age_ma)

    def age_after(self, tick: Tick) -> float:
        age, end = self.age_ma - tick.size * self.ma_per_time, self.model.end_age_ma
        age = round(age, 4) if abs(age - round(age, 4)) < 1e-9 else age  # so that a step can end on a round age
        return age if age > end + 1e-9 else end

    def _move_to(self, age_ma: float) -> None:
        with timed("plates"):
            normals = self._layering.normals(2)
            self.velocity[:] = self.model.velocity_cm_yr(normals, age_ma) / self._scales.velocity_cm_yr
            self.age_ma = float(age_ma)
            self._holes: int = self._layering.comm.allreduce(int(self.model.holes(normals, age_ma).sum()))
