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

from ...earth.geography.expansion import directions_of
from ...earth.plates.geography import PlateFiles
from ...errors import InputError
from ...numerics.mesh.lateral import lateral_anomalies, lateral_means
from ...numerics.mesh.layering import Layering, layering_of
from ...numerics.mesh.nodes import Wall
from ...parts.flow.facts import FlowFacts
from ...parts.places import places_at, points_at
from ...parts.tracers.part import NUMBER, POSITION
from ...physics.planet import has_earths_size, usual_depth_km
from ...physics.scales import Scales
from .fields import at_every_depth, from_weak_form, strain_rate_of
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
    "strain_rate": "s-1",
    "stress": "Pa",
}
"""The fields that can be sampled by name. An anomaly is the difference from the mean at its depth."""
LOGARITHMIC = ("viscosity", "strain_rate", "stress")
"""The fields that span orders of magnitude."""
MAPS = {
    "surface_heat_flux": ("mW m-2", "surface_heat_flow"),
    "cmb_heat_flux": ("mW m-2", "cmb_heat_flow"),
    "seafloor_age": ("Myr", "seafloor_age"),
}
"""The fields that are the same at every depth, each with its unit and its source among the `Context`'s maps."""
_SUFFIXES = {"k": "K", "m": "m", "km": "km", "pa": "Pa", "myr": "Myr"}
"""The units of a part's field, by the end of its name."""
FIELDS = ("temperature", "velocity", "pressure", "log_viscosity", "buoyancy")
"""The functions that a snapshot holds."""
Sampler = Callable[[ArrayLike, ArrayLike, ArrayLike], np.ndarray]


@dataclass(frozen=True, eq=False, kw_only=True)
class Context:
    """What diagnostics need to know of a snapshot's model. Profiles are at the nodes' heights, from the bottom up."""

    gravity: np.ndarray
    boundary_forces: np.ndarray
    """The weak residual of the momentum equation, as [owned column, wall, component]."""
    reference: dict[str, np.ndarray]
    """The profiles of `reference_state`. An older checkpoint may lack some."""
    flow: FlowFacts
    maps: dict[str, np.ndarray]
    """Fields on the surface, each with a value for each owned column."""
    fields: dict[str, fd.Function] = dataclasses.field(default_factory=dict)
    """The degree-2 scalars that the model's own parts put out, in the units that they chose."""
    plates: PlateFiles | None = None
    tracers: np.ndarray | None = None
    """A row for each of this rank's tracers."""
    below_km: float = 0
    """The flow was solved without the buoyancy above this depth."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Snapshot:
    """A copy of a simulation's state at one step, for diagnostics and pictures. Every method is collective.

    `Simulation.snapshot`, `read_snapshot` and `RunHistory.at` return one. Its fields are nondimensional `Function`s,
    and `sample` reads them in physical units.

    Attributes:
        step: The step's number.
        scales: The model's `Scales`, or None.
        statistics: The step's row of statistics.csv, by column.
        temperature, velocity, pressure: The simulation's fields.
        log_viscosity: The natural logarithm of the viscosity, at the nodes.
        buoyancy: The upward force per volume.
        plate_outlines: The outline of each plate, as an array of unit vectors. The list is empty without plates.
        composition: Each composition, by name.
    """

    step: int
    scales: Scales | None
    statistics: dict[str, float]
    temperature: fd.Function
    velocity: fd.Function
    pressure: fd.Function
    log_viscosity: fd.Function
    buoyancy: fd.Function
    plate_outlines: list[np.ndarray]
    composition: dict[str, fd.Function] = dataclasses.field(default_factory=dict)
    _context: Context

    @property
    def mesh(self) -> MeshGeometry:
        """The mesh that the fields lie on."""
        return self.temperature.function_space().mesh()

    def sample(
        self, field: str | fd.Function, longitude: ArrayLike, latitude: ArrayLike, depth_km: ArrayLike
    ) -> np.ndarray:
        """Return an array of a field's values at given places. It needs a shell or an annulus, and `scales`.

        The places broadcast against each other, and must be the same on all ranks. The values stay within the range of
        those at the nodes. An anomaly is the difference from the mean at the same depth. The fields that have names
        are:

        - "temperature" and "temperature_anomaly", in K
        - "density_anomaly", in kg/m³
        - "pressure" (the dynamic pressure) and "stress" (2η times the strain rate), in Pa
        - "viscosity", in Pa s
        - "speed", "velocity_east", "velocity_north" and "velocity_up", in cm/yr
        - "strain_rate", the second invariant √(ε′:ε′/2), in 1/s
        - "surface_heat_flux" and "cmb_heat_flux", upward in mW/m², and the same at every depth
        - "seafloor_age", in Myr, if the run has lithosphere assimilation
        - "composition_NAME" for each composition, and any field that a part puts out

        Args:
            field: One of those names, or a `Function` of degree 1 or 2, whose values are returned as they are.
            longitude, latitude: In degrees. An annulus lies at latitude 0.
            depth_km: The depth below the surface.
        """
        return sampler_of(self, field)(longitude, latitude, depth_km)

    def at_points(self, function: fd.Function, points: np.ndarray, *, bounded: bool = True) -> np.ndarray:
        """Return an array of a function's values at Cartesian points, in the function's own unit.

        Args:
            function: A Lagrange `Function` of degree 1 or 2 on the snapshot's mesh.
            points: Nondimensional coordinates as [..., coordinate], the same on all ranks.
            bounded: Keep the values within the range of those at the nodes. If false, they are those of the elements'
                polynomials, which overshoot beside a front.
        """
        return self._probe.reader(function, bounded)(points)

    def anomaly(self, function: fd.Function) -> fd.Function:
        """Return a new `Function`: the degree-2 scalar `function` less its mean at each depth, in the same unit."""
        result = function.copy(deepcopy=True)
        result.dat.data[:] = lateral_anomalies(self._layering, function.dat.data_ro)
        return result

    def radial_profiles(self) -> dict[str, np.ndarray]:
        """Return the lateral means at each depth of the nodes, from the top down, as a dictionary of arrays.

        It has "depth_km", the mean "temperature_k", the rms "speed_cm_yr" and "radial_speed_cm_yr", the geometric mean
        "viscosity_pa_s", and the mean "composition_NAME" of each composition. It needs a shell or an annulus, and
        `scales`.
        """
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

    def tracers(self) -> dict[str, np.ndarray]:
        """Return a dictionary of arrays with a row for each tracer, in the order in which they were given.

        It has their nondimensional Cartesian "points" and "temperature". In a shell or an annulus with `scales`, it
        also has "longitude" and "latitude" in degrees, "depth_km" and "temperature_k".
        """
        rows, layering = self._context.tracers, self._layering
        if rows is None:
            raise InputError("this run has no tracers. Give them to the Simulation, or set tracers.count.")
        rows, temperatures = (
            np.concatenate(layering.comm.allgather(each)) for each in (rows, tracer_temperatures(self))
        )
        order = np.argsort(rows[:, NUMBER])
        found = {"points": rows[order, POSITION], "temperature": temperatures[order]}
        if self.scales and not layering.base.is_flat:
            found |= places_at(layering, self.scales, found["points"])
            found["temperature_k"] = self.scales.temperature_k * found["temperature"]
        return found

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
        values = read(points_at(layering, scales, longitude, latitude, depth_km))
        if name == "speed":
            values = np.linalg.norm(values, axis=-1)
        elif name in ("velocity_east", "velocity_north"):
            eastward, up = directions_of(np.add(longitude, 90), 0), directions_of(longitude, latitude)
            axes = {"velocity_east": eastward, "velocity_north": np.cross(up, eastward)}
            values = np.sum(values * axes[name][..., : layering.dimension], axis=-1)
        elif name == "density_anomaly" and snapshot._context.below_km:
            values = values * (np.asarray(depth_km) > snapshot._context.below_km)
        return np.asarray(unit * (np.exp(values) if name == "viscosity" else values))

    return sample


def _named(snapshot: Snapshot, name: str) -> tuple[fd.Function, float]:
    """The function that a named field is read from, and its unit."""
    layering, scales = snapshot._layering, scales_of(snapshot)
    if name in MAPS and name not in units_of(snapshot):
        cause = "the run has no seafloor ages" if name == "seafloor_age" else "an earlier version wrote this checkpoint"
        raise InputError(f"there is no field '{name}', because {cause}.")
    if name not in units_of(snapshot):
        raise InputError(f"there is no field '{name}'. The fields are {', '.join(units_of(snapshot))}.")
    if name in MAPS:
        values = snapshot._context.maps[MAPS[name][1]]
        if name == "seafloor_age":
            return at_every_depth(layering, values), 1.0
        unit = 1e3 * scales.conductivity_w_m_k * scales.temperature_k / scales.length_m
        return from_weak_form(layering, values, Wall[name.partition("_")[0].upper()]), unit
    if name in ("strain_rate", "stress"):
        field = strain_rate_of(snapshot.velocity)
        if name == "strain_rate":
            return field, scales.velocity_m_s / scales.length_m
        field.dat.data[:] *= 2 * np.exp(snapshot.log_viscosity.dat.data_ro)
        return field, scales.pressure_pa
    if name in snapshot._context.fields:
        return snapshot._context.fields[name], 1.0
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
    """Return the unit of each field that the snapshot can sample by name."""
    maps = {name: unit for name, (unit, source) in MAPS.items() if source in snapshot._context.maps}
    own = {
        name: _SUFFIXES.get(name.rpartition("_")[2], "1") if "_" in name else "1" for name in snapshot._context.fields
    }
    return UNITS | maps | {f"composition_{name}": "1" for name in snapshot.composition} | own


def name_and_unit(snapshot: Snapshot, field: str | fd.Function) -> tuple[str, str]:
    """Return a field's name and unit.

    A `Function` has no unit, unless its name ends in `_m`, as a topography's does.
    """
    if isinstance(field, str):
        return field, units_of(snapshot)[field]
    return field.name(), "m" if field.name().endswith("_m") else "1"


def scales_of(snapshot: Snapshot) -> Scales:
    if snapshot.scales is None or layering_of(snapshot.mesh).base.is_flat:
        raise InputError(
            "this diagnostic works in physical units, so it needs a shell or an annulus, and a model with `scales`. "
            "Snapshot.at_points reads any other run."
        )
    return snapshot.scales


def is_of_earth(snapshot: Snapshot) -> bool:
    return has_earths_size(scales_of(snapshot), snapshot._layering.ends)


def depth_in(snapshot: Snapshot, depth_km: float) -> float:
    """Return a depth for the snapshot's planet: a default is scaled to its mantle, and any other is unchanged."""
    return usual_depth_km(depth_km, scales_of(snapshot), snapshot._layering.ends)


def tracer_temperatures(snapshot: Snapshot) -> np.ndarray:
    """Return the nondimensional temperatures of this rank's tracers. Collective."""
    assert snapshot._context.tracers is not None
    return snapshot._probe.own_reader(snapshot.temperature, bounded=True)(snapshot._context.tracers[:, POSITION])
