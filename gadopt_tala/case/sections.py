"""The settings of a case. Reading this module does not import Firedrake."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

from ..energy.settings import TimeSettings
from ..errors import InputError
from ..foundations.settings import NamedSection, Section, name_of, setting
from ..inversion.settings import InversionSettings
from ..lithosphere.settings import LithosphereSettings
from ..mesh.radii import MANTLE_KM
from ..mesh.settings import MeshSettings
from ..minerals.settings import MineralSettings
from ..observations.settings import UNITS, ScalingSettings
from ..output.settings import CheckpointSettings, OutputSettings
from ..plates.settings import PlateSettings
from ..profiles.settings import ProfileSettings
from ..stokes.settings import SolverSettings

_WALLS = ("no-slip", "free-slip")


@dataclass(frozen=True, kw_only=True)
class BoundarySettings(Section):
    """The velocity at the boundaries."""

    _section = "boundary"

    surface: str | None = setting(None, "With plates.model = none. Unset: no slip.", choices=_WALLS, fixed=True)
    cmb: str = setting("free-slip", "At the core-mantle boundary.", choices=_WALLS, fixed=True)


@dataclass(frozen=True, kw_only=True)
class ModelSettings(Section):
    """The physics. The defaults are those of Burkhart et al."""

    _section = "model"

    approximation: str = setting(
        "tala", "The equations.", choices=("boussinesq", "extended-boussinesq", "tala", "ala"), fixed=True
    )
    surface_temperature_k: float = setting(300.0, "At the surface.", above=0, fixed=True)
    cmb_temperature_k: float = setting(4200.0, "At the core-mantle boundary.", above=0, fixed=True)
    potential_temperature_k: float = setting(
        1600.0, "The reference adiabat's value at the surface.", above=0, fixed=True
    )
    internal_heating_w_kg: float = setting(5.970911e-12, "Radiogenic heating.", at_least=0, below=1e-8, fixed=True)
    shear_heating_below_km: float = setting(
        200.0, "There is no shear heating above this depth.", at_least=0, fixed=True
    )
    deviatoric_factor: float | None = setting(
        None, "The f in τ = 2η (ε − f div u I). Unset: 1/dimension.", at_least=0, at_most=0.5, fixed=True
    )
    grad_div: float = setting(
        10.0, "The γ that holds the flow to its mass balance between the nodes. The paper has 0.", at_least=0
    )
    transitions: str = setting(
        "none", "`earth` adds those at 410 and 660 km to any [transition.NAME].", choices=("none", "earth"), fixed=True
    )


@dataclass(frozen=True, kw_only=True)
class CompositionSettings(NamedSection):
    """A layer of other rock, with a name of your choice. There may be any number."""

    _section = "composition"

    thickness_km: float | None = setting(None, "It must be given.", above=0, below=MANTLE_KM, fixed=True)
    top_km: float | None = setting(
        None, "The depth of its top. Unset: it lies on the core-mantle boundary.", at_least=0, fixed=True
    )
    excess_density_percent: float = setting(
        0.0, "Over the mantle's at the same depth.", above=-100, below=100, fixed=True
    )
    viscosity_factor: float = setting(1.0, "Its viscosity over the mantle's.", above=0, fixed=True)
    internal_heating_w_kg: float = setting(0.0, "Added to the mantle's.", above=-1e-8, below=1e-8, fixed=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        _require(self, "thickness_km")
        if (self.top_km or 0) + (self.thickness_km or 0) > MANTLE_KM:
            raise InputError(f"{name_of(self)}.top_km and thickness_km reach below the mantle's {MANTLE_KM} km.")


@dataclass(frozen=True, kw_only=True)
class TransitionSettings(NamedSection):
    """A phase transition, with a name of your choice. There may be any number."""

    _section = "transition"

    depth_km: float | None = setting(None, "It must be given.", above=0, below=MANTLE_KM, fixed=True)
    clapeyron_slope_mpa_k: float | None = setting(None, "It must be given.", above=-100, below=100, fixed=True)
    density_jump_kg_m3: float | None = setting(None, "It must be given.", at_least=0, fixed=True)
    width_km: float = setting(40.0, "The w in tanh(distance/w).", above=0, below=MANTLE_KM, fixed=True)
    temperature_k: float | None = setting(
        None, "At which it lies at that depth. Unset: the reference temperature there.", above=0, fixed=True
    )
    viscosity_factor: float = setting(1.0, "The viscosity below it over that above.", above=0, fixed=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        _require(self, "depth_km", "clapeyron_slope_mpa_k", "density_jump_kg_m3")


def _require(section: Section, *names: str) -> None:
    if missing := [name for name in names if getattr(section, name) is None]:
        raise InputError(f"[{name_of(section)}] needs {' and '.join(missing)}.")


@dataclass(frozen=True, kw_only=True)
class ViscositySettings(ProfileSettings):
    """η = profile · exp(−E (T − T_surface) + V depth), with T over 3900 K and depth over 2891 km."""

    _section = "viscosity"

    activation_energy: float = setting(
        4.61, "E. With V, set it to 0 for a viscosity that is just the profile.", fixed=True
    )
    activation_volume: float = setting(2.996, "V.", fixed=True)
    min_pa_s: float | None = setting(None, "A lower bound.", above=0, fixed=True)
    max_pa_s: float | None = setting(None, "An upper bound.", above=0, fixed=True)


@dataclass(frozen=True, kw_only=True)
class InitialSettings(Section):
    """The state at step 0."""

    _section = "initial"

    boundary_layer_km: float = setting(
        200.0, "The thermal boundary layers. 0 is the paper's jump.", at_least=0, fixed=True
    )
    noise: float = setting(0.03, "The relative amplitude of the random noise.", at_least=0, below=1, fixed=True)
    seed: int = setting(0, "Of that noise.", at_least=0, fixed=True)
    checkpoint: str | None = setting(
        None, "Instead, the temperature and the compositions of a checkpoint or a run's folder, on any mesh."
    )
    tomography: str | None = setting(None, "A model of shear-wave speeds, whose anomalies take the noise's place.")
    tomography_below_km: float = setting(
        0.0, "Its anomalies above this depth are left out.", at_least=0, below=MANTLE_KM, fixed=True
    )
    tomography_variable: str | None = setting(None, "If the file leaves a doubt, the variable or column to read.")
    tomography_unit: str | None = setting(None, "If the file leaves a doubt.", choices=UNITS)


PROFILE_SECTIONS = (
    "density",
    "reference_temperature",
    "expansivity",
    "conductivity",
    "heat_capacity",
    "gravity",
    "internal_heating",
)
_KINDS: list[type[Section]] = [
    *(MeshSettings, TimeSettings, PlateSettings, BoundarySettings, ModelSettings, ViscositySettings),
    *(type(name, (ProfileSettings,), {"_section": name, "__module__": __name__}) for name in PROFILE_SECTIONS),
    *(MineralSettings, InitialSettings, ScalingSettings, LithosphereSettings, InversionSettings),
    *(SolverSettings, OutputSettings, CheckpointSettings),
]
SECTIONS = {name_of(kind): kind for kind in _KINDS}
FAMILIES: dict[str, type[NamedSection]] = {"composition": CompositionSettings, "transition": TransitionSettings}
PATH_KEYS = {"plates.model", "plates.cache", "minerals.table", "initial.checkpoint", "initial.tomography"}
PATH_KEYS |= {"scaling.table", "lithosphere.ages", "lithosphere.continents"}
PATH_KEYS |= {"inversion.tomography", "inversion.checkpoint", "inversion.geoid", "inversion.surface_velocity"}
PATH_KEYS |= {f"{name}.profile" for name in ("viscosity", "scaling", *PROFILE_SECTIONS)}


@dataclass(frozen=True)
class Case:
    mesh: MeshSettings
    time: TimeSettings
    plates: PlateSettings
    boundary: BoundarySettings
    model: ModelSettings
    viscosity: ViscositySettings
    minerals: MineralSettings
    initial: InitialSettings
    scaling: ScalingSettings
    lithosphere: LithosphereSettings
    inversion: InversionSettings
    solver: SolverSettings
    output: OutputSettings
    checkpoint: CheckpointSettings
    profiles: dict[str, ProfileSettings]
    compositions: list[CompositionSettings]
    transitions: list[TransitionSettings]

    @property
    def has_tomography(self) -> bool:
        return bool(self.initial.tomography or self.inversion.tomography)

    @property
    def sections(self) -> list[Section]:
        values = (getattr(self, field.name) for field in dataclasses.fields(self))
        unused: list[Section] = [self.inversion]  # which `invert` adds
        unused += [self.scaling] * (not self.has_tomography) + [self.lithosphere] * (not self.lithosphere.ages)
        single = [value for value in values if isinstance(value, Section) and value not in unused]
        profiles = [settings for settings in self.profiles.values() if settings.profile]
        return [*single, *profiles, *self.compositions, *self.transitions]
