"""Settings for an inversion."""

from __future__ import annotations

from ..earth.plates.settings import PLATE_MODEL
from ..errors import InputError
from ..foundations.settings import FileName, Section, needs, setting, unless
from ..numerics.mesh.radii import MANTLE_KM


class InversionSettings(Section, heading="inversion"):
    """The observations that `gadopt-tala invert` fits, and what it may change. [initial] is the first guess."""

    iterations: int = setting(30, "Stop after this many iterations, unless the inversion converges before.", at_least=0)
    tolerance: float = setting(
        1e-4,
        "The inversion has converged when the next step is predicted to lower the objective by less than this "
        "fraction.",
        at_least=0,
        below=1,
    )
    controls: str = setting(
        "temperature",
        "What the inversion may change: the initial `temperature`, a factor on the `viscosity` of each layer, or "
        "`both`. `rheology` is the weak zones' viscosity, the yield stress and the stress exponent.",
        choices=("temperature", "viscosity", "both", "rheology"),
        fixed=True,
    )
    tomography: str | None = setting(
        None,
        "A tomographic model for the final temperature to fit. It is also the first guess, unless [initial] gives one.",
        path=FileName(),
    )
    tomography_below_km: float = setting(
        300.0,
        "The tomography is fitted only below this depth.",
        needs("tomography"),
        at_least=0,
        below=MANTLE_KM,
        fixed=True,
    )
    tomography_max_degree: int | None = setting(
        None,
        "The highest spherical-harmonic degree of the tomography to fit. Unset: 20, or less on a coarse mesh.",
        needs("tomography"),
        at_least=2,
        fixed=True,
    )
    tomography_least_recovery: float = setting(
        0.05,
        "Tomography underestimates amplitudes, so at each depth the run's anomalies are multiplied by the best "
        "factor between this and 1. With 1, the amplitudes are fitted too.",
        needs("tomography"),
        above=0,
        at_most=1,
        fixed=True,
    )
    checkpoint: str | None = setting(
        None,
        "A checkpoint or a run's folder whose temperature is fitted in place of a tomographic model.",
        path=FileName(),
    )
    geoid: str | None = setting(
        None,
        "An observed geoid for the final state to fit: ICGEM's .gfc, HC's .ab or NetCDF.",
        unless("mesh.geometry", one_of=("annulus",)),
        path=FileName(),
    )
    geoid_weight: float = setting(
        1.0, "The weight of the geoid's misfit in the objective.", needs("geoid"), above=0, fixed=True
    )
    geoid_max_degree: int | None = setting(
        None,
        "The highest spherical-harmonic degree of the geoid to fit. Unset: 20, or less on a coarse mesh.",
        needs("geoid"),
        at_least=2,
        fixed=True,
    )
    surface_velocity: str | None = setting(
        None,
        "A plate model whose motion today, without its net rotation, is fitted by the final velocity of a free-slip "
        "surface.",
        path=PLATE_MODEL,
    )
    surface_velocity_weight: float = setting(
        1.0,
        "The weight of the surface velocity's misfit in the objective.",
        needs("surface_velocity"),
        above=0,
        fixed=True,
    )
    damping: float = setting(
        0.03,
        "The weight of the penalty on the initial temperature's departure from the first guess.",
        unless("controls", one_of=("viscosity", "rheology")),
        at_least=0,
        fixed=True,
    )
    smoothing_km: float = setting(
        300.0,
        "Departures from the first guess over shorter lengths than this are penalised more, by the square of the "
        "lengths' ratio.",
        unless("controls", one_of=("viscosity", "rheology")),
        needs("damping"),
        at_least=0,
        fixed=True,
    )
    viscosity_interfaces_km: tuple[float, ...] = setting(
        (100.0, 660.0),
        "The depths that separate the layers whose viscosities the inversion may change.",
        unless("controls", one_of=("temperature", "rheology")),
        above=0,
        fixed=True,
    )
    reference_stress_mpa: float = setting(
        1.0,
        "As the inversion changes the stress exponent, the prefactor follows so that the strain rate at this stress "
        "stays the same.",
        needs("controls", one_of=("rheology",)),
        above=0,
        below=1e5,
    )
    memory_gb: float | None = setting(
        None,
        "The memory, over all ranks, for the states that the gradient stores. Unset: a quarter of the machines' "
        "memory.",
        at_least=0,
    )
    disk_gb: float | None = setting(
        None, "The disk space for stored states that do not fit in memory. Unset: half of the free space.", at_least=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        depths = self.viscosity_interfaces_km
        if list(depths) != sorted(set(depths)):
            raise InputError(f"inversion.viscosity_interfaces_km must rise, and is {list(depths)}.")
