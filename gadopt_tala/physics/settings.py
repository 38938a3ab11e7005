"""The numbers of the Earth model, as settings. Reading this module does not import Firedrake."""

from __future__ import annotations

from ..foundations.settings import FileName, Section, needs, setting, unless
from .creep_settings import NAMED_SETS

APPROXIMATIONS = ("boussinesq", "extended-boussinesq", "tala", "ala")
TRANSITION_WIDTH_KM = 40.0


class ModelSettings(Section, heading="model"):
    """The equations and the thermal state. The defaults are those of Burkhart et al."""

    approximation: str = setting(
        "tala",
        "The approximation of the equations. `tala` is the truncated anelastic liquid approximation, and `ala` the "
        "full one.",
        choices=APPROXIMATIONS,
        fixed=True,
    )
    surface_temperature_k: float = setting(300.0, "The temperature of the surface.", above=0, fixed=True)
    cmb_temperature_k: float = setting(4200.0, "The temperature of the core-mantle boundary.", above=0, fixed=True)
    potential_temperature_k: float = setting(
        1600.0,
        "The mantle's potential temperature, which is the reference adiabat's value at the surface.",
        unless("reference_temperature.profile"),
        above=0,
        fixed=True,
    )
    internal_heating_w_kg: float = setting(
        5.970911e-12,
        "The rate of radiogenic heating.",
        unless("internal_heating.profile"),
        unless("decay.start_age_ma", counts_zero=True),
        at_least=0,
        below=1e-8,
        fixed=True,
    )
    shear_heating_below_km: float = setting(
        200.0,
        "There is no shear heating above this depth, where the imposed plate boundaries would exaggerate it. On "
        "another planet the default is 0.",
        unless("approximation", one_of=("boussinesq",), because="there is no shear heating"),
        at_least=0,
        fixed=True,
    )
    deviatoric_factor: float | None = setting(
        None,
        "The factor f in the deviatoric stress τ = 2η (ε − f div u I). Unset: 1/3 in 3D, and 1/2 in 2D.",
        at_least=0,
        at_most=0.5,
        fixed=True,
    )
    grad_div: float = setting(
        10.0,
        "The weight γ of the grad-div stabilisation, which improves the conservation of mass between the nodes. "
        "Burkhart et al. use 0.",
        at_least=0,
    )
    transitions: str = setting(
        "none",
        "`earth` adds the phase transitions at 410 and 660 km, beside any in [transition.NAME].",
        choices=("none", "earth"),
        fixed=True,
    )
    script: str | None = setting(
        None, "A Python file with a function change(model, mesh), which returns the model to run.", path=FileName()
    )


class ViscosityLawSettings(Section, heading="viscosity"):
    """The keys of [viscosity] that describe the law. A case adds those that read its profile."""

    activation_energy: float = setting(
        4.61,
        "The nondimensional E in that law. Set E and V to 0 for a viscosity that is just the profile.",
        unless("creep"),
        fixed=True,
    )
    activation_volume: float = setting(
        2.996,
        "The nondimensional V in that law. On another planet, the default is scaled by its gravity and its mantle's "
        "thickness.",
        unless("creep"),
        fixed=True,
    )
    min_pa_s: float | None = setting(
        None, "The lowest viscosity. Unset: no bound, or 1e19 with a creep law.", above=0, fixed=True
    )
    max_pa_s: float | None = setting(
        None, "The highest viscosity. Unset: no bound, or 1e24 with a creep law.", above=0, fixed=True
    )
    creep: str | None = setting(
        None,
        "A published set of creep laws. It replaces the law above, as any [creep.NAME] does.",
        choices=tuple(NAMED_SETS),
        fixed=True,
    )
    yield_stress_mpa: float | None = setting(
        None,
        "The yield stress at the surface. Unset: the rock does not yield.",
        above=0,
        below=1e5,
        fixed=True,
        adjustable=True,
    )
    friction: float = setting(
        0.0,
        "The friction coefficient: the yield stress rises by this times the reference pressure.",
        needs("yield_stress_mpa"),
        at_least=0,
        at_most=1,
        fixed=True,
    )
    hold_mean: bool = setting(
        False,
        "Scale a creep law at each depth, so that its geometric mean there equals the viscosity's profile.",
        fixed=True,
    )
