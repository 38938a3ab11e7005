"""The settings of a case. Reading this module does not import Firedrake."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

from ..energy.settings import TimeSettings
from ..foundations.settings import Section, name_of, setting
from ..mesh.settings import MeshSettings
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
    """The temperature at step 0."""

    _section = "initial"

    boundary_layer_km: float = setting(
        200.0, "The thermal boundary layers. 0 is the paper's jump.", at_least=0, fixed=True
    )
    noise: float = setting(0.03, "The relative amplitude of the random noise.", at_least=0, below=1, fixed=True)
    seed: int = setting(0, "Of that noise.", at_least=0, fixed=True)
    checkpoint: str | None = setting(None, "Instead, the temperature of a checkpoint or a run's folder, on any mesh.")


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
    *(InitialSettings, SolverSettings, OutputSettings, CheckpointSettings),
]
SECTIONS = {name_of(kind): kind for kind in _KINDS}
PATH_KEYS = {"plates.model", "plates.cache", "initial.checkpoint"}
PATH_KEYS |= {f"{name}.profile" for name in ("viscosity", *PROFILE_SECTIONS)}


@dataclass(frozen=True)
class Case:
    mesh: MeshSettings
    time: TimeSettings
    plates: PlateSettings
    boundary: BoundarySettings
    model: ModelSettings
    viscosity: ViscositySettings
    initial: InitialSettings
    solver: SolverSettings
    output: OutputSettings
    checkpoint: CheckpointSettings
    profiles: dict[str, ProfileSettings]

    @property
    def sections(self) -> list[Section]:
        named = (getattr(self, field.name) for field in dataclasses.fields(self) if field.name != "profiles")
        return [*named, *(settings for settings in self.profiles.values() if settings.profile)]
