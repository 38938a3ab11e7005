"""Settings for the lithosphere."""

from __future__ import annotations

import os

from ...foundations.settings import FileName, Section, needs, setting, unless

_TRACKED = needs("ages", one_of=("tracked",), because="the ages are not tracked")


class LithosphereSettings(Section, heading="lithosphere", rules=(needs("ages"),)):
    """Blend the top of the mantle with a half-space that has cooled for the age of the seafloor. It needs plates."""

    ages: str | None = setting(
        None,
        "`tracked` through the plate model, `published` for its published age grids, or a folder of such grids. "
        "Unset: no blend.",
        unless("plates.model", one_of=("none",), because="there are no plates"),
        path=FileName(words=("tracked", "published")),
    )
    continents: str | None = setting(
        None,
        "With tracked ages, a file of continental polygons, or `none`. Unset: the plate model's, if it has them.",
        _TRACKED,
        path=FileName(words=("none",)),
    )
    continent_age_myr: float = setting(
        200.0, "The thermal age of continents, and the most for seafloor.", at_least=25, at_most=1000, fixed=True
    )
    spin_up_myr: int = setting(
        100, "Tracking starts this long before the run, or at the model's oldest age.", _TRACKED, at_least=0, fixed=True
    )
    relaxation_myr: float = setting(
        1.0, "The model time in which a departure from the half-space falls by e, at the surface.", above=0, fixed=True
    )
    diffusivity_m2_s: float = setting(1e-6, "Of the half-space.", at_least=1e-7, at_most=1e-5, fixed=True)
    initial_lid: bool | None = setting(
        None, "Whether the run starts with the lid of its ages. Unset: yes, unless a script gives its own start."
    )

    def __post_init__(self) -> None:
        for name in ("ages", "continents"):
            if isinstance(path := getattr(self, name), os.PathLike):
                object.__setattr__(self, name, os.path.abspath(path))  # noqa: PTH100 (it keeps links)
        super().__post_init__()
