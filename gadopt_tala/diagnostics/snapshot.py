"""The state at one step, with all that is needed to analyse it without the model."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import firedrake as fd
import numpy as np
from firedrake.mesh import MeshGeometry
from numpy.typing import ArrayLike

from ..errors import InputError
from ..matrix_free.operators import Vector
from ..mesh.layering import Layering, layering_of
from ..mesh.locate import Locator
from ..physics import forms
from ..physics.grad_div import stabilised_momentum
from ..physics.model import Model
from ..physics.scales import Scales
from ..physics.state import State, evaluate

UNITS = {
    "temperature": "K",
    "temperature_anomaly": "K",
    "density_anomaly": "kg m-3",
    "pressure": "Pa",
    "viscosity": "Pa s",
    "speed": "cm yr-1",
    "velocity_east": "cm yr-1",
    "velocity_north": "cm yr-1",
    "velocity_up": "cm yr-1",
}
"""The fields that can be sampled by name. An anomaly is the difference from the mean at its depth."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Snapshot:
    """Nondimensional fields and the numbers that go with them. Every method is collective."""

    step: int
    scales: Scales | None
    statistics: dict[str, float]
    """This step's row of statistics.csv."""
    temperature: fd.Function
    velocity: fd.Function
    pressure: fd.Function
    log_viscosity: fd.Function
    """The natural logarithm of the law at the nodes."""
    buoyancy: fd.Function
    """The upward force per volume."""
    _boundary_forces: np.ndarray
    """The weak residual of the momentum equation, as [owned column, bottom or top, component]."""
    plate_outlines: list[np.ndarray]

    @property
    def mesh(self) -> MeshGeometry:
        return self.temperature.function_space().mesh()

    def sample(
        self, field: str | fd.Function, longitude: ArrayLike, latitude: ArrayLike, depth_km: ArrayLike
    ) -> np.ndarray:
        """Values at points, in degrees and km, that broadcast against each other and are the same on all ranks.

        A field that is named comes in physical units. A `Function` of degree 1 or 2 comes as it is.
        """
        layering, scales = self._layering, scales_of(self)
        if isinstance(field, str) and field not in UNITS:
            raise InputError(f"there is no field '{field}'. The fields are {', '.join(UNITS)}.")
        east, north, depth = np.broadcast_arrays(np.radians(longitude), np.radians(latitude), depth_km)
        radius, thickness_km = layering.radii[-1] - depth / scales.length_km, np.ptp(layering.radii) * scales.length_km
        widest = np.pi / 2 if layering.dimension == 3 else 0
        if not np.all((depth >= 0) & (depth <= thickness_km + 1e-6) & (abs(north) <= widest) & np.isfinite(east)):
            raise InputError(
                f"points must be 0 to {thickness_km:g} km deep, at latitudes within ±{np.degrees(widest):g}°."
            )
        up = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)
        points = (radius[..., None] * up)[..., : layering.dimension]
        if not isinstance(field, str):
            return self.at_points(field, points)
        if field.startswith("velocity") or field == "speed":
            velocity = scales.velocity_cm_yr * self.at_points(self.velocity, points)
            eastward = np.stack([-np.sin(east), np.cos(east), 0 * east], axis=-1)
            axes = {"velocity_east": eastward, "velocity_north": np.cross(up, eastward), "velocity_up": up}
            if field == "speed":
                return np.asarray(np.linalg.norm(velocity, axis=-1))
            return np.asarray(np.sum(velocity * axes[field][..., : layering.dimension], axis=-1))
        if field == "viscosity":
            return np.asarray(scales.viscosity_pa_s * np.exp(self.at_points(self.log_viscosity, points)))
        function, unit = {
            "temperature": (self.temperature, scales.temperature_k),
            "pressure": (self.pressure, scales.pressure_pa),
            "density": (self.buoyancy, -scales.pressure_pa / (scales.length_m * scales.gravity_m_s2)),
        }[field.removesuffix("_anomaly")]
        return unit * self.at_points(self.anomaly(function) if field.endswith("_anomaly") else function, points)

    def at_points(self, function: fd.Function, points: np.ndarray) -> np.ndarray:
        """A function's values at Cartesian points that are the same on all ranks."""
        layering = self._layering
        if function.function_space().mesh() is not self.mesh or not layering.lagrange_degree(function.function_space()):
            raise InputError("only a Lagrange function of degree 1 or 2 on the snapshot's mesh can be sampled.")
        share = np.array_split(points.reshape(-1, layering.dimension), layering.comm.size)[layering.comm.rank]
        values = np.concatenate(layering.comm.allgather(self._locator.locate(share).evaluate(function)))
        return values.reshape(points.shape[:-1] + function.ufl_shape)

    def anomaly(self, function: fd.Function) -> fd.Function:
        """A degree-2 scalar less its mean at each depth."""
        result = function.copy(deepcopy=True)
        result.dat.data.reshape(-1, 2 * self._layering.layers + 1)[:] -= self._mean_by_height(function.dat.data_ro)
        return result

    def radial_profiles(self) -> dict[str, np.ndarray]:
        """By depth, from the top down: mean temperature, rms speeds, and the geometric mean of viscosity."""
        layering, scales = self._layering, scales_of(self)
        velocity = self.velocity.dat.data_ro.reshape(-1, 2 * layering.layers + 1, layering.dimension)
        upward = np.einsum("ikc,ic->ik", velocity, layering.normals(2))
        profiles = {
            "depth_km": scales.length_km * (layering.radii[-1] - layering.node_radii),
            "temperature_k": scales.temperature_k * self._mean_by_height(self.temperature.dat.data_ro),
            "speed_cm_yr": scales.velocity_cm_yr * np.sqrt(self._mean_by_height((velocity**2).sum(axis=2))),
            "radial_speed_cm_yr": scales.velocity_cm_yr * np.sqrt(abs(self._mean_by_height(upward**2))),
            "viscosity_pa_s": scales.viscosity_pa_s * np.exp(self._mean_by_height(self.log_viscosity.dat.data_ro)),
        }
        return {name: values[::-1] for name, values in profiles.items()}

    def _mean_by_height(self, data: np.ndarray) -> np.ndarray:
        areas, comm = self._layering.footprint.node_areas, self._layering.comm
        return np.asarray(
            comm.allreduce(areas @ data.reshape(-1, 2 * self._layering.layers + 1)) / comm.allreduce(areas.sum())
        )

    @property
    def _layering(self) -> Layering:
        return layering_of(self.mesh)

    @functools.cached_property
    def _locator(self) -> Locator:
        return Locator(self._layering)


def scales_of(snapshot: Snapshot) -> Scales:
    if snapshot.scales is None or layering_of(snapshot.mesh).base.is_flat:
        raise InputError("this needs a shell or an annulus, and a model with `scales`.")
    return snapshot.scales


class SnapshotMaker:
    """Copies a state into a `Snapshot`."""

    def __init__(self, model: Model, state: State) -> None:
        self._scales, self._state = model.scales, state
        self._derived = fd.ln(evaluate(model.viscosity, state)), forms.buoyancy(model, state)
        self._forces = Vector(stabilised_momentum(model, state, fd.TestFunction(state.velocity.function_space())))

    def __call__(self, step: int, statistics: dict[str, float], plate_outlines: list[np.ndarray]) -> Snapshot:
        state, space = self._state, self._state.temperature.function_space()
        layering = layering_of(space.mesh())
        forces = self._forces().reshape(-1, 2 * layering.layers + 1, layering.dimension)[:, [0, -1]]
        log_viscosity, buoyancy = (fd.Function(space).interpolate(expression) for expression in self._derived)
        return Snapshot(
            step=step,
            scales=self._scales,
            statistics=statistics,
            temperature=state.temperature.copy(deepcopy=True),
            velocity=state.velocity.copy(deepcopy=True),
            pressure=state.pressure.copy(deepcopy=True),
            log_viscosity=log_viscosity,
            buoyancy=buoyancy,
            _boundary_forces=forces,
            plate_outlines=plate_outlines,
        )
