"""The settings of a case. Reading this module does not import Firedrake."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

from ..earth.minerals.settings import MineralSettings
from ..earth.observations.settings import ScalingSettings
from ..earth.plates.settings import PlateSettings
from ..earth.profiles.settings import ProfileSettings
from ..earth.seafloor.settings import LithosphereSettings
from ..errors import InputError
from ..foundations.settings import NamedSection, Rule, Section, name_of, needs, setting, unless
from ..inversion.settings import InversionSettings
from ..numerics.mesh.settings import MeshSettings
from ..numerics.stokes.settings import SolverSettings
from ..parts.evolution.settings import CoreSettings, DecaySettings
from ..parts.heat.settings import InitialSettings
from ..parts.tectonics.settings import ContinentSettings, SlabSettings, WeakZoneSettings
from ..parts.tracers.settings import TracerSettings
from ..physics.creep_settings import NAMED_SETS, Creep
from ..physics.planet import Planet
from ..physics.settings import TRANSITION_WIDTH_KM, ModelSettings, ViscosityLawSettings
from ..results.settings import CheckpointSettings, OutputSettings
from ..run.settings import TimeSettings

_WALLS = ("no-slip", "free-slip")


class BoundarySettings(Section, heading="boundary"):
    """The boundary conditions on the velocity."""

    surface: str | None = setting(
        None,
        "The condition at the surface. It needs plates.model = none, or weak zones. Unset: the plates' motion, or no "
        "slip without plates.",
        choices=_WALLS,
        fixed=True,
    )
    cmb: str = setting("free-slip", "The condition at the core-mantle boundary.", choices=_WALLS, fixed=True)


class CompositionSettings(NamedSection, heading="composition"):
    """A layer of chemically distinct rock, which the flow carries. Repeat the section with any NAME for each layer."""

    thickness_km: float | None = setting(None, "The layer's initial thickness. It must be given.", above=0, fixed=True)
    top_km: float | None = setting(
        None,
        "The initial depth of the layer's top. Unset: the layer lies on the core-mantle boundary.",
        at_least=0,
        fixed=True,
    )
    excess_density_percent: float = setting(
        0.0,
        "How much denser the rock is than the ordinary mantle at the same depth.",
        above=-100,
        below=100,
        fixed=True,
    )
    viscosity_factor: float = setting(
        1.0, "The rock's viscosity divided by that of the ordinary mantle.", above=0, fixed=True
    )
    internal_heating_w_kg: float = setting(
        0.0,
        "The rock's radiogenic heating, in addition to that of the ordinary mantle.",
        above=-1e-8,
        below=1e-8,
        fixed=True,
    )
    enrichment: float = setting(
        1.0,
        "With [decay], the rock's content of U, Th and K divided by that of the ordinary mantle.",
        at_least=0,
        fixed=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _require(self, "thickness_km")


class TransitionSettings(NamedSection, heading="transition"):
    """A phase transition. Repeat the section with any NAME for each transition."""

    depth_km: float | None = setting(
        None, "The transition's depth at temperature_k. It must be given.", above=0, fixed=True
    )
    clapeyron_slope_mpa_k: float | None = setting(
        None,
        "The Clapeyron slope dP/dT. A negative one hinders the flow across the transition. It must be given.",
        above=-100,
        below=100,
        fixed=True,
    )
    density_jump_kg_m3: float | None = setting(
        None, "How much denser the deeper phase is. It must be given.", at_least=0, fixed=True
    )
    width_km: float = setting(
        TRANSITION_WIDTH_KM, "The width w in the deeper phase's fraction, ½ + ½ tanh(distance/w).", above=0, fixed=True
    )
    temperature_k: float | None = setting(
        None,
        "The temperature at which the transition lies at depth_km. Unset: the reference temperature there.",
        above=0,
        fixed=True,
    )
    viscosity_factor: float = setting(
        1.0, "The viscosity below the transition divided by that above it.", above=0, fixed=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _require(self, "depth_km", "clapeyron_slope_mpa_k", "density_jump_kg_m3")


def _require(section: Section, *names: str) -> None:
    if missing := [name for name in names if getattr(section, name) is None]:
        raise InputError(f"[{name_of(section)}] needs {' and '.join(missing)}.")


class ViscositySettings(ViscosityLawSettings, ProfileSettings):
    """The viscosity. Without a creep law it is η = profile · exp(−E (T − T_surface) + V depth), where T is divided by
    3900 K and the depth by the mantle's thickness.
    """


_FROM_MINERALS = unless("minerals.table", because="minerals.table gives it")
_VARIES = needs("model.approximation", one_of=("tala", "ala"), because="the approximation has a constant density")
PROFILE_SECTIONS: dict[str, tuple[Rule, ...]] = {
    "density": (_FROM_MINERALS, _VARIES),
    "reference_temperature": (_FROM_MINERALS,),
    "expansivity": (_FROM_MINERALS,),
    "conductivity": (),
    "heat_capacity": (_FROM_MINERALS,),
    "gravity": (),
    "internal_heating": (unless("decay.start_age_ma", counts_zero=True),),
}
_KINDS: list[type[Section]] = [
    *(Planet, MeshSettings, TimeSettings, PlateSettings, BoundarySettings, ModelSettings, ViscositySettings),
    *(CoreSettings, DecaySettings, SlabSettings, ContinentSettings, WeakZoneSettings),
    *(
        type(name, (ProfileSettings,), {"__module__": __name__}, heading=name, rules=rules)
        for name, rules in PROFILE_SECTIONS.items()
    ),
    *(MineralSettings, InitialSettings, ScalingSettings, LithosphereSettings, TracerSettings, InversionSettings),
    *(SolverSettings, OutputSettings, CheckpointSettings),
]
SECTIONS = {name_of(kind): kind for kind in _KINDS}
FAMILIES: dict[str, type[NamedSection]] = {
    "composition": CompositionSettings,
    "transition": TransitionSettings,
    "creep": Creep,
}


@dataclass(frozen=True)
class Case:
    planet: Planet
    mesh: MeshSettings
    time: TimeSettings
    plates: PlateSettings
    boundary: BoundarySettings
    model: ModelSettings
    viscosity: ViscositySettings
    core: CoreSettings
    decay: DecaySettings
    minerals: MineralSettings
    initial: InitialSettings
    scaling: ScalingSettings
    lithosphere: LithosphereSettings
    slabs: SlabSettings
    continents: ContinentSettings
    weak_zones: WeakZoneSettings
    tracers: TracerSettings
    inversion: InversionSettings
    solver: SolverSettings
    output: OutputSettings
    checkpoint: CheckpointSettings
    profiles: dict[str, ProfileSettings]
    compositions: list[CompositionSettings]
    transitions: list[TransitionSettings]
    creeps: list[Creep]

    @property
    def mechanisms(self) -> list[Creep]:
        """The creep mechanisms of any published set, followed by the case's own."""
        return [*NAMED_SETS.get(self.viscosity.creep or "", ()), *self.creeps]

    @property
    def tectonics(self) -> dict[str, Any]:
        """The settings of those of slabs, continents and weak zones that are on, as arguments of `Simulation`."""
        has = {
            "slabs": self.slabs.assimilate,
            "continents": (self.continents.viscosity_factor, self.continents.density_deficit_percent) != (1, 0),
            "weak_zones": self.weak_zones.viscosity_pa_s is not None,
        }
        return {name: getattr(self, name) for name in has if has[name]}

    @property
    def has_tomography(self) -> bool:
        return bool(self.initial.tomography or self.inversion.tomography)

    @property
    def sections(self) -> list[Section]:
        """The sections that the run uses, to be recorded in its folder."""
        values = (getattr(self, field.name) for field in dataclasses.fields(self))
        unused: list[Section] = [self.inversion]  # `invert` records this one itself
        unused += [self.scaling] * (not self.has_tomography) + [self.lithosphere] * (not self.lithosphere.ages)
        unused += [self.tracers] * (not (self.tracers.count or self.tracers.file))
        unused += [self.core] * (not self.core.heat_capacity_j_k) + [self.decay] * (self.decay.start_age_ma is None)
        unused += [getattr(self, name) for name in ("slabs", "continents", "weak_zones") if name not in self.tectonics]
        single = [value for value in values if isinstance(value, Section) and value not in unused]
        profiles = [settings for settings in self.profiles.values() if settings.profile]
        return [*single, *profiles, *self.compositions, *self.transitions, *self.creeps]
