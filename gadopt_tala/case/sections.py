"""The settings of a case. Reading this module does not import Firedrake."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

from ..energy.settings import TimeSettings
from ..mesh.settings import MeshSettings
from ..output.settings import CheckpointSettings, OutputSettings
from ..profiles.settings import ProfileSettings
from ..settings import Section, name_of, setting
from ..stokes.settings import SolverSettings

_WALLS = ("no-slip", "free-slip")


@dataclass(frozen=True, kw_only=True)
class PlateSettings(Section):
    """The plate motions on the surface."""

    _section = "plates"

    model: str = setting(
        "builtin", "`builtin` (idealised), `none`, a folder of GPlates files, or a published model such as Muller2022."
    )
    start_age_ma: float = setting(60.0, "The plate age at step 0. It counts down from there.", at_least=0)
    end_age_ma: float | None = setting(None, "The age to stop at. Unset: the model's youngest.", at_least=0)
    speed_factor: float = setting(0.5, "Scales the plates' speeds and their clock alike.", above=0)
    edge_taper_km: float = setting(67.0, "The speed falls to zero within this distance of an edge.", at_least=0)
    anchor_plate: int | None = setting(None, "The plate to hold still. Unset: the model's frame.", at_least=0)
    remove_net_rotation: bool = setting(False, "Subtract the rigid rotation of the lithosphere as a whole.")
    speed_limit_cm_yr: float = setting(
        60.0, "A plate that is faster, or an rms speed above half of it, is refused as a jump.", above=0
    )
    cache: str | None = setting(None, "Where published models are kept. Unset: ~/.cache/gadopt_tala/plates.")


@dataclass(frozen=True, kw_only=True)
class BoundarySettings(Section):
    """The velocity at the boundaries."""

    _section = "boundary"

    surface: str | None = setting(None, "With plates.model = none. Unset: no slip.", choices=_WALLS)
    cmb: str = setting("free-slip", "At the core-mantle boundary.", choices=_WALLS)


@dataclass(frozen=True, kw_only=True)
class ModelSettings(Section):
    """The physics. The defaults are those of Burkhart et al."""

    _section = "model"

    approximation: str = setting("tala", "The equations.", choices=("boussinesq", "extended-boussinesq", "tala", "ala"))
    surface_temperature_k: float = setting(300.0, "At the surface.", above=0)
    cmb_temperature_k: float = setting(4200.0, "At the core-mantle boundary.", above=0)
    potential_temperature_k: float = setting(1600.0, "The reference adiabat's value at the surface.", above=0)
    internal_heating_w_kg: float = setting(5.970911e-12, "Radiogenic heating.", at_least=0, below=1e-8)
    shear_heating_below_km: float = setting(200.0, "There is no shear heating above this depth.", at_least=0)
    deviatoric_factor: float | None = setting(
        None, "The f in τ = 2η (ε − f div u I). Unset: 1/dimension.", at_least=0, at_most=0.5
    )
    grad_div: float = setting(
        10.0, "The γ that holds the flow to its mass balance between the nodes. The paper has 0.", at_least=0
    )


@dataclass(frozen=True, kw_only=True)
class ViscositySettings(ProfileSettings):
    """η = profile · exp(−E (T − T_surface) + V depth), with T over 3900 K and depth over 2891 km."""

    _section = "viscosity"

    activation_energy: float = setting(4.61, "E. With V, set it to 0 for a viscosity that is just the profile.")
    activation_volume: float = setting(2.996, "V.")
    min_pa_s: float | None = setting(None, "A lower bound.", above=0)
    max_pa_s: float | None = setting(None, "An upper bound.", above=0)


@dataclass(frozen=True, kw_only=True)
class InitialSettings(Section):
    """The temperature at step 0."""

    _section = "initial"

    boundary_layer_km: float = setting(200.0, "The thermal boundary layers. 0 is the paper's jump.", at_least=0)
    noise: float = setting(0.03, "The relative amplitude of the random noise.", at_least=0, below=1)
    seed: int = setting(0, "Of that noise.", at_least=0)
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
