"""Settings for slabs, continents and weak zones. Reading this module does not import Firedrake."""

from __future__ import annotations

import os

from ...foundations.settings import FileName, Section, needs, setting, unless

_HAS_PLATES = unless("plates.model", one_of=("none",), because="there are no plates")
_ASSIMILATED, _WEAK = needs("assimilate"), needs("viscosity_pa_s")


class SlabSettings(Section, heading="slabs"):
    """Slab assimilation: the temperature under each trench is relaxed towards that of a dipping slab."""

    assimilate: bool = setting(
        False, "Turn slab assimilation on. It needs lithosphere.ages.", needs("lithosphere.ages"), fixed=True
    )
    dip_degrees: float = setting(
        45.0, "The slabs' dip, below their bend at the trench.", _ASSIMILATED, at_least=15, at_most=90, fixed=True
    )
    depth_km: float = setting(
        350.0,
        "The assimilation fades out around this depth. Below it, the slabs sink by themselves.",
        _ASSIMILATED,
        at_least=75,
        at_most=700,
        fixed=True,
    )


class ContinentSettings(Section, heading="continents", rules=(_HAS_PLATES,)):
    """Continents that are stiffer and chemically lighter than the mantle, and move with the plate model."""

    viscosity_factor: float = setting(
        1.0,
        "The factor on the viscosity within the continents. A creep law's upper bound still holds.",
        above=0,
        at_most=1e4,
        fixed=True,
        adjustable=True,
    )
    density_deficit_percent: float = setting(
        0.0,
        "How much lighter the continents are than the mantle at the same depth and temperature.",
        above=-20,
        below=20,
        fixed=True,
        adjustable=True,
    )
    depth_km: float = setting(200.0, "The depth to which the continents reach.", at_least=10, fixed=True)
    polygons: str | None = setting(
        None,
        "A GPlates file of continental polygons. Unset: lithosphere.continents, or else the plate model's own.",
        path=FileName(),
    )

    def __post_init__(self) -> None:
        if isinstance(self.polygons, os.PathLike):
            object.__setattr__(self, "polygons", os.fspath(self.polygons))
        super().__post_init__()


class WeakZoneSettings(Section, heading="weak_zones", rules=(_HAS_PLATES,)):
    """Weak zones along the plate model's boundaries, which let the plates move under a free-slip surface."""

    viscosity_pa_s: float | None = setting(
        None,
        "The zones' viscosity at trenches, and by default at all boundaries. Unset: there are no weak zones.",
        at_least=1e15,
        fixed=True,
        adjustable=True,
    )
    ridge_factor: float = setting(
        1.0, "The factor on viscosity_pa_s at ridges and rifts.", _WEAK, above=0, fixed=True, adjustable=True
    )
    transform_factor: float = setting(
        1.0,
        "The factor on viscosity_pa_s at transform faults and all other boundaries.",
        _WEAK,
        above=0,
        fixed=True,
        adjustable=True,
    )
    width_km: float | None = setting(
        None,
        "A zone's full width. Unset: the width of one cell, which is the least that the mesh resolves.",
        _WEAK,
        above=0,
        fixed=True,
    )
    depth_km: float = setting(200.0, "The depth to which the zones reach.", _WEAK, at_least=10, fixed=True)
