"""Settings for an inversion."""

from __future__ import annotations

from ..earth.plates.settings import PLATE_MODEL
from ..errors import InputError
from ..foundations.settings import FileName, Section, needs, setting, unless
from ..numerics.mesh.radii import MANTLE_KM


class InversionSettings(Section, heading="inversion"):
    """What `gadopt-tala invert` fits, and with what. [initial] is the first guess."""

    iterations: int = setting(30, "The iteration to stop at, unless it converges before.", at_least=0)
    tolerance: float = setting(
        1e-4,
        "It has converged once the next step promises to lower the objective by less than this share.",
        at_least=0,
        below=1,
    )
    controls: str = setting(
        "temperature",
        "The initial temperature, a factor on the viscosity of each layer, or both. `rheology` is the weak zones' "
        "viscosity, the yield stress and the stress exponent.",
        choices=("temperature", "viscosity", "both", "rheology"),
        fixed=True,
    )
    tomography: str | None = setting(
        None, "To fit at the end. It is also the first guess, unless [initial] has one.", path=FileName()
    )
    tomography_below_km: float = setting(
        300.0, "It is fitted below this depth.", needs("tomography"), at_least=0, below=MANTLE_KM, fixed=True
    )
    tomography_max_degree: int | None = setting(
        None, "Unset: 20, or what the mesh resolves.", needs("tomography"), at_least=2, fixed=True
    )
    tomography_least_recovery: float = setting(
        0.05,
        "The least share of the true amplitudes that it may show at a depth. 1 fits them as they are.",
        needs("tomography"),
        above=0,
        at_most=1,
        fixed=True,
    )
    checkpoint: str | None = setting(
        None, "Instead, fit the temperature of a checkpoint or a run's folder.", path=FileName()
    )
    geoid: str | None = setting(
        None,
        "A file as for `compare`, to fit at the end.",
        unless("mesh.geometry", one_of=("annulus",)),
        path=FileName(),
    )
    geoid_weight: float = setting(1.0, "On its misfit.", needs("geoid"), above=0, fixed=True)
    geoid_max_degree: int | None = setting(
        None, "Unset: 20, or what the mesh resolves.", needs("geoid"), at_least=2, fixed=True
    )
    surface_velocity: str | None = setting(
        None,
        "A plate model, whose motion today, less its net rotation, a free-slip surface is to have at the end.",
        path=PLATE_MODEL,
    )
    surface_velocity_weight: float = setting(1.0, "On its misfit.", needs("surface_velocity"), above=0, fixed=True)
    damping: float = setting(
        0.03,
        "The weight on the start's distance from the first guess, against the misfit's.",
        unless("controls", one_of=("viscosity", "rheology")),
        at_least=0,
        fixed=True,
    )
    smoothing_km: float = setting(
        300.0,
        "Changes over shorter lengths are damped more, by the square of the ratio.",
        unless("controls", one_of=("viscosity", "rheology")),
        needs("damping"),
        at_least=0,
        fixed=True,
    )
    viscosity_interfaces_km: tuple[float, ...] = setting(
        (100.0, 660.0),
        "The depths between the layers of the viscosity.",
        unless("controls", one_of=("temperature", "rheology")),
        above=0,
        fixed=True,
    )
    reference_stress_mpa: float = setting(
        1.0,
        "As the stress exponent changes, the prefactor keeps the strain rate at this stress.",
        needs("controls", one_of=("rheology",)),
        above=0,
        below=1e5,
    )
    memory_gb: float | None = setting(
        None, "For the states that the gradient needs, over all ranks. Unset: a quarter of the machines'.", at_least=0
    )
    disk_gb: float | None = setting(None, "For those that do not fit. Unset: half of what is free.", at_least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        depths = self.viscosity_interfaces_km
        if list(depths) != sorted(set(depths)):
            raise InputError(f"inversion.viscosity_interfaces_km must rise, and is {list(depths)}.")
