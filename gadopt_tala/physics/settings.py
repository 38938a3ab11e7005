"""The numbers of the Earth model, as settings. Reading this module does not import Firedrake."""

from __future__ import annotations

from ..foundations.settings import FileName, Section, needs, setting, unless
from .creep_settings import NAMED_SETS

APPROXIMATIONS = ("boussinesq", "extended-boussinesq", "tala", "ala")
TRANSITION_WIDTH_KM = 40.0


class ModelSettings(Section, heading="model"):
    """The physics. The defaults are those of Burkhart et al."""

    approximation: str = setting("tala", "The equations.", choices=APPROXIMATIONS, fixed=True)
    surface_temperature_k: float = setting(300.0, "At the surface.", above=0, fixed=True)
    cmb_temperature_k: float = setting(4200.0, "At the core-mantle boundary.", above=0, fixed=True)
    potential_temperature_k: float = setting(
        1600.0,
        "The reference adiabat's value at the surface.",
        unless("reference_temperature.profile"),
        above=0,
        fixed=True,
    )
    internal_heating_w_kg: float = setting(
        5.970911e-12,
        "Radiogenic heating.",
        unless("internal_heating.profile"),
        unless("decay.start_age_ma", counts_zero=True),
        at_least=0,
        below=1e-8,
        fixed=True,
    )
    shear_heating_below_km: float = setting(
        200.0,
        "There is no shear heating above this depth. Unless given, it is 0 on another planet.",
        unless("approximation", one_of=("boussinesq",), because="there is no shear heating"),
        at_least=0,
        fixed=True,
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
    script: str | None = setting(
        None, "A Python file whose function change(model, mesh) returns the model to run.", path=FileName()
    )


class ViscosityLawSettings(Section, heading="viscosity"):
    """η = profile · exp(−E (T − T_surface) + V depth), with T over 3900 K and depth over the mantle's thickness."""

    activation_energy: float = setting(
        4.61, "E. With V, set it to 0 for a viscosity that is just the profile.", unless("creep"), fixed=True
    )
    activation_volume: float = setting(
        2.996,
        "V. Unless given, another planet scales it by its gravity and its mantle's thickness.",
        unless("creep"),
        fixed=True,
    )
    min_pa_s: float | None = setting(None, "A lower bound. Unset: none, or 1e19 with creep.", above=0, fixed=True)
    max_pa_s: float | None = setting(None, "An upper bound. Unset: none, or 1e24 with creep.", above=0, fixed=True)
    creep: str | None = setting(
        None,
        "A published set of creep laws. It and any [creep.NAME] replace the law above.",
        choices=tuple(NAMED_SETS),
        fixed=True,
    )
    yield_stress_mpa: float | None = setting(
        None, "At the surface. Unset: no yielding.", above=0, below=1e5, fixed=True, adjustable=True
    )
    friction: float = setting(
        0.0,
        "The yield stress rises by this share of the reference pressure.",
        needs("yield_stress_mpa"),
        at_least=0,
        at_most=1,
        fixed=True,
    )
    hold_mean: bool = setting(
        False, "With creep, scale it so that each depth's geometric mean is the profile.", fixed=True
    )
