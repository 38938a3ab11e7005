"""The state at one step, with all that is needed to analyse it without the model."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass

import firedrake as fd
import numpy as np
from firedrake.mesh import MeshGeometry
from numpy.typing import ArrayLike

from ...errors import InputError
from ...numerics.mesh.lateral import lateral_anomalies, lateral_means
from ...numerics.mesh.layering import Layering, layering_of
from ...physics.scales import Scales
from .probe import Probe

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
FIELDS = ("temperature", "velocity", "pressure", "log_viscosity", "buoyancy")
"""The functions that a snapshot holds."""
Sampler = Callable[[ArrayLike, ArrayLike, ArrayLike], np.ndarray]


@dataclass(frozen=True, eq=False)
class Context:
    """What diagnostics need to know of a snapshot's model. Profiles are at the nodes' heights, from the bottom up."""

    gravity: np.ndarray
    boundary_forces: np.ndarray
    """The weak residual of the momentum equation, as [owned column, wall, component]."""
    reference: dict[str, np.ndarray]
    """What is known of `reference_state`. An older checkpoint may lack some."""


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
    plate_outlines: list[np.ndarray]
    composition: dict[str, fd.Function] = dataclasses.field(default_factory=dict)
    """By name. To `sample` one, put "composition_" before that."""
    _context: Context

    @property
    def mesh(self) -> MeshGeometry:
        return self.temperature.function_space().mesh()

    def sample(
        self, field: str | fd.Function, longitude: ArrayLike, latitude: ArrayLike, depth_km: ArrayLike
    ) -> np.ndarray:
        """Values at points, in degrees and km, that broadcast against each other and are the same on all ranks.

        A field that is named comes in physical units, and a `Function` of degree 1 or 2 in its own.
        The values stay within the range of those at the nodes.
        """
        return sampler_of(self, field)(longitude, latitude, depth_km)

    def at_points(self, function: fd.Function, points: np.ndarray, *, bounded: bool = True) -> np.ndarray:
        """A function's values at Cartesian points that are the same on all ranks.

        Unless `bounded`, they are those of its polynomials, which overshoot beside a front.
        """
        return self._probe.reader(function, bounded)(points)

    def anomaly(self, function: fd.Function) -> fd.Function:
        """A degree-2 scalar less its mean at each depth."""
        result = function.copy(deepcopy=True)
        result.dat.data[:] = lateral_anomalies(self._layering, function.dat.data_ro)
        return result

    def radial_profiles(self) -> dict[str, np.ndarray]:
        """From the top down: mean temperature and compositions, rms speeds, and the geometric mean of viscosity."""
        layering, scales = self._layering, scales_of(self)
        velocity = layering.nodes.columns(self.velocity)
        upward = layering.upward(velocity)
        profiles = {
            "depth_km": scales.length_km * layering.nodes.depths,
            "temperature_k": scales.temperature_k * self._mean_by_height(self.temperature.dat.data_ro),
            "speed_cm_yr": scales.velocity_cm_yr * np.sqrt(self._mean_by_height((velocity**2).sum(axis=2))),
            "radial_speed_cm_yr": scales.velocity_cm_yr * np.sqrt(abs(self._mean_by_height(upward**2))),
            "viscosity_pa_s": scales.viscosity_pa_s * np.exp(self._mean_by_height(self.log_viscosity.dat.data_ro)),
        }
        profiles |= {field.name(): self._mean_by_height(field.dat.data_ro) for field in self.composition.values()}
        return {name: values[::-1] for name, values in profiles.items()}

    def _mean_by_height(self, data: np.ndarray) -> np.ndarray:
        return lateral_means(self._layering, data)

    @property
    def _layering(self) -> Layering:
        return layering_of(self.mesh)

    @functools.cached_property
    def _probe(self) -> Probe:
        return Probe(self.mesh)

    @functools.cached_property
    def _probe_by_depth(self) -> Probe:
        return Probe(self.mesh, on_spheres=True)


def sampler_of(snapshot: Snapshot, field: str | fd.Function, bounded: bool = True) -> Sampler:
    """`Snapshot.sample`, for a field that is sampled many times."""
    layering, scales = snapshot._layering, scales_of(snapshot)
    name, (function, unit) = (field, _named(snapshot, field)) if isinstance(field, str) else ("", (field, 1.0))
    read = snapshot._probe_by_depth.reader(function, bounded)

    def sample(longitude: ArrayLike, latitude: ArrayLike, depth_km: ArrayLike) -> np.ndarray:
        east, north, depth = np.broadcast_arrays(np.radians(longitude), np.radians(latitude), depth_km)
        thickness_km = np.ptp(layering.radii) * scales.length_km
        widest = np.pi / 2 if layering.dimension == 3 else 0
        if not np.all((depth >= 0) & (depth <= thickness_km + 1e-6) & (abs(north) <= widest) & np.isfinite(east)):
            raise InputError(
                f"points must be 0 to {thickness_km:g} km deep, at latitudes within ±{np.degrees(widest):g}°."
            )
        up = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)
        values = read(((layering.radii[-1] - depth / scales.length_km)[..., None] * up)[..., : layering.dimension])
        if name == "speed":
            values = np.linalg.norm(values, axis=-1)
        elif name in ("velocity_east", "velocity_north"):
            eastward = np.stack([-np.sin(east), np.cos(east), 0 * east], axis=-1)
            axes = {"velocity_east": eastward, "velocity_north": np.cross(up, eastward)}
            values = np.sum(values * axes[name][..., : layering.dimension], axis=-1)
        return np.asarray(unit * (np.exp(values) if name == "viscosity" else values))

    return sample


def _named(snapshot: Snapshot, name: str) -> tuple[fd.Function, float]:
    """The function that a named field is read from, and its unit."""
    layering, scales = snapshot._layering, scales_of(snapshot)
    if name not in units_of(snapshot):
        raise InputError(f"there is no field '{name}'. The fields are {', '.join(units_of(snapshot))}.")
    if name not in UNITS:
        return snapshot.composition[name.removeprefix("composition_")], 1.0
    if name == "temperature_anomaly":
        return snapshot.anomaly(snapshot.temperature), scales.temperature_k
    if name == "velocity_up":  # taken at the nodes, since between them the vector leans out of a closed wall
        upward = fd.Function(snapshot.temperature.function_space())
        layering.nodes.writable(upward)[:] = layering.upward(layering.nodes.columns(snapshot.velocity))
        return upward, scales.velocity_cm_yr
    if name == "density_anomaly":
        lightness, gravity = snapshot.anomaly(snapshot.buoyancy), snapshot._context.gravity
        layering.nodes.writable(lightness)[:] /= np.where(gravity, gravity, np.inf)
        return lightness, -scales.pressure_pa / (scales.length_m * scales.gravity_m_s2)
    return {
        "temperature": (snapshot.temperature, scales.temperature_k),
        "pressure": (snapshot.pressure, scales.pressure_pa),
        "viscosity": (snapshot.log_viscosity, scales.viscosity_pa_s),
    }.get(name, (snapshot.velocity, scales.velocity_cm_yr))


def units_of(snapshot: Snapshot) -> dict[str, str]:
    """`UNITS`, and the snapshot's compositions."""
    return UNITS | {f"composition_{name}": "1" for name in snapshot.composition}


def scales_of(snapshot: Snapshot) -> Scales:
    if snapshot.scales is None or layering_of(snapshot.mesh).base.is_flat:
        raise InputError("this needs a shell or an annulus, and a model with `scales`.")
    return snapshot.scales
