"""A planet's size and its mantle's reference values. Reading this module does not import Firedrake."""

from __future__ import annotations

import math

from ..errors import InputError
from ..foundations.settings import Default, Section, setting
from .scales import Scales

GRAVITATIONAL_CONSTANT = 6.6743e-11


class Planet(Section, heading="planet"):
    """A planet's radii, gravity and reference values of its mantle, from which the mesh and all scales follow.

    The defaults are the Earth's. Pass one to `earth_model`, and its `radii` to the mesh.
    """

    radius_km: float = setting(6371.0, "The radius of the surface.", at_least=100, at_most=30_000, fixed=True)
    core_radius_km: float = setting(
        3480.0, "The radius of the core-mantle boundary.", at_least=10, at_most=30_000, fixed=True
    )
    gravity_m_s2: float = setting(
        Scales.gravity_m_s2, "The acceleration of gravity at the surface.", at_least=0.01, at_most=100, fixed=True
    )
    density_kg_m3: float | None = setting(
        None,
        "The mantle's mean density. Unset: the Earth's profile, with 3381 kg/m³ at the surface.",
        at_least=500,
        at_most=20_000,
        fixed=True,
    )
    viscosity_pa_s: float = setting(
        Scales.viscosity_pa_s,
        "The reference viscosity. The built-in viscosity law is proportional to it.",
        at_least=1e10,
        fixed=True,
    )
    expansivity_per_k: float = setting(
        Scales.expansivity_per_k, "The reference thermal expansivity α.", above=0, at_most=1e-3, fixed=True
    )
    heat_capacity_j_kg_k: float = setting(
        Scales.heat_capacity_j_kg_k, "The reference specific heat capacity c_p.", at_least=100, at_most=1e4, fixed=True
    )
    conductivity_w_m_k: float = setting(
        Scales.conductivity_w_m_k, "The reference thermal conductivity k.", above=0, at_most=1000, fixed=True
    )
    grueneisen: float = setting(
        Scales.grueneisen,
        "The Grüneisen parameter γ, in the reference density ρ ∝ exp(Di depth/γ).",
        above=0,
        fixed=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mantle_km < 0.01 * self.radius_km:
            raise InputError(
                f"planet.core_radius_km = {self.core_radius_km:g} leaves no mantle below planet.radius_km = "
                f"{self.radius_km:g}. Set both, with the core at least 1% smaller than the planet."
            )

    @property
    def mantle_km(self) -> float:
        """The mantle's thickness in km, which is the unit of length."""
        return self.radius_km - self.core_radius_km

    @property
    def radii(self) -> tuple[float, float]:
        """The radii of the core and of the surface over the mantle's thickness, for a mesh's argument `radii`."""
        return self.core_radius_km / self.mantle_km, self.radius_km / self.mantle_km

    @property
    def scales(self) -> Scales:
        """The planet's `Scales`. The units of temperature and of velocity stay the Earth's."""
        shared = ("gravity_m_s2", "viscosity_pa_s", "expansivity_per_k", "heat_capacity_j_kg_k", "conductivity_w_m_k")
        return Scales(
            length_m=1000 * self.mantle_km,
            density_kg_m3=self.density_kg_m3 or Scales.density_kg_m3,
            grueneisen=self.grueneisen,
            **{name: getattr(self, name) for name in shared},
        )


EARTH = Planet()


def is_earth(planet: Planet) -> bool:
    return has_earths_size(planet.scales, planet.radii)


def has_earths_size(scales: Scales, radii: tuple[float, float]) -> bool:
    """Whether the radii are the Earth's, as nearly as the benchmarks' rounded ones are, and gravity is similar."""
    sizes = zip(radii, (EARTH.core_radius_km, EARTH.radius_km), strict=True)
    is_as_large = all(math.isclose(scales.length_km * ours, earths, rel_tol=0.02) for ours, earths in sizes)
    return is_as_large and math.isclose(scales.gravity_m_s2, EARTH.gravity_m_s2, rel_tol=0.2)


def usual_depth_km(depth_km: float, scales: Scales, radii: tuple[float, float]) -> float:
    """Return a depth that the user gave as it is.

    Scale a `Default`, which suits the Earth, to this mantle's thickness.
    """
    if not isinstance(depth_km, Default) or has_earths_size(scales, radii):
        return float(depth_km)
    return float(f"{depth_km * scales.length_km * (radii[1] - radii[0]) / EARTH.mantle_km:.2g}")


def pressure_ratio(planet: Planet) -> float:
    """Return the pressure at the base of the planet's mantle over the Earth's, at equal densities."""
    return 1.0 if is_earth(planet) else planet.gravity_m_s2 * planet.mantle_km / (EARTH.gravity_m_s2 * EARTH.mantle_km)
