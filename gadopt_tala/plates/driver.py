"""Put plate motions on a mesh's surface, in a model's units."""

from __future__ import annotations

import firedrake as fd
from firedrake.functionspaceimpl import WithGeometry

from ..errors import InputError
from ..mesh.layering import layering_of
from ..physics.scales import Scales
from ..timing import timed
from .velocity import PlateVelocity


class PlateDriver:
    """Keeps the top nodes of `velocity` at the plates' velocity for `age_ma`. Every method is collective."""

    def __init__(self, plates: PlateVelocity, space: WithGeometry, scales: Scales) -> None:
        self.plates, self._scales, self._layering = plates, scales, layering_of(space.mesh())
        if self._layering.base.is_flat:
            raise InputError("plates need a shell or an annulus.")
        self.velocity = fd.Function(space)
        self._ma_per_time = plates.speed_factor * scales.time_myr
        self.move_to(plates.start_age_ma)

    @property
    def time_left(self) -> float:
        """The nondimensional time to the end age."""
        return (self.age_ma - self.plates.end_age_ma) / self._ma_per_time

    def require_span(self, time: float) -> None:
        """Refuse a fault of the plates within this much time from now."""
        with timed("plates"):
            self.plates._require_span(self.age_ma, time * self._scales.time_myr)

    def advance(self, time: float) -> None:
        age, end = self.age_ma - time * self._ma_per_time, self.plates.end_age_ma
        self.move_to(age if age > end + 1e-9 else end)

    def move_to(self, age_ma: float) -> None:
        with timed("plates"):
            normals, height = self._layering.normals(2), 2 * self._layering.layers + 1
            velocity = self.plates.velocity_cm_yr(normals, age_ma) / self._scales.velocity_cm_yr
            self.velocity.dat.data[height - 1 :: height] = velocity
            self.age_ma = float(age_ma)
            self.holes: int = self._layering.comm.allreduce(int(self.plates.holes(normals, age_ma).sum()))
