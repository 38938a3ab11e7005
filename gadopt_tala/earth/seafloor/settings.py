"""Settings for the lithosphere."""

from __future__ import annotations

import os

from ...foundations.settings import FileName, Section, needs, setting, unless

_TRACKED = needs("ages", one_of=("tracked",), because="the ages are not tracked")


class LithosphereSettings(Section, heading="lithosphere", rules=(needs("ages"),)):
    """Lithosphere assimilation: the top of the mantle is relaxed towards half-space cooling for the seafloor's age.

    The simulation needs plates.
    """

    ages: str | None = setting(
        None,
        "Where the seafloor's ages come from: `tracked` through the plate model, its `published` age grids, or a "
        "folder of such grids. Unset: there is no assimilation.",
        unless("plates.model", one_of=("none",), because="there are no plates"),
        path=FileName(words=("tracked", "published")),
    )
    continents: str | None = setting(
        None,
        "With tracked ages, a GPlates file of continental polygons, or `none`. Unset: the plate model's own, if it "
        "has them.",
        _TRACKED,
        path=FileName(words=("none",)),
    )
    continent_age_myr: float = setting(
        200.0,
        "The thermal age of the continents. Older seafloor is given this age too.",
        at_least=25,
        at_most=1000,
        fixed=True,
    )
    spin_up_myr: int = setting(
        100,
        "The tracking of ages starts this long before the run, or at the plate model's oldest age.",
        _TRACKED,
        at_least=0,
        fixed=True,
    )
    relaxation_myr: float = setting(
        1.0,
        "The e-folding time of the relaxation at the surface, in model time. The relaxation weakens with depth.",
        above=0,
        fixed=True,
    )
    diffusivity_m2_s: float = setting(
        1e-6, "The thermal diffusivity in the half-space cooling model.", at_least=1e-7, at_most=1e-5, fixed=True
    )
    initial_lid: bool | None = setting(
        None,
        "Whether the half-space profile replaces the top boundary layer of the initial temperature. Unset: it does, "
        "unless a script gives its own initial temperature.",
    )

    def __post_init__(self) -> None:
        for name in ("ages", "continents"):
            if isinstance(path := getattr(self, name), os.PathLike):
                object.__setattr__(self, name, os.path.abspath(path))  # noqa: PTH100 (it keeps links)
        super().__post_init__()
