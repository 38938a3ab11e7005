"""Settings for the initial temperature."""

from __future__ import annotations

from ...earth.observations.settings import HAS_TOMOGRAPHY, UNITS
from ...foundations.settings import FileName, Section, needs, setting, unless
from ...numerics.mesh.radii import MANTLE_KM


class InitialSettings(Section, heading="initial"):
    """The state at step 0."""

    boundary_layer_km: float = setting(
        200.0, "The thermal boundary layers. 0 is the paper's jump.", unless("checkpoint"), at_least=0, fixed=True
    )
    noise: float = setting(
        0.03,
        "The relative amplitude of the random noise.",
        unless("checkpoint", "tomography"),
        at_least=0,
        below=1,
        fixed=True,
    )
    seed: int = setting(0, "Of that noise.", unless("checkpoint", "tomography"), at_least=0, fixed=True)
    checkpoint: str | None = setting(
        None,
        "Instead, the temperature and the compositions of a checkpoint or a run's folder, on any mesh.",
        path=FileName(),
    )
    tomography: str | None = setting(
        None,
        "A model of shear-wave speeds, whose anomalies take the noise's place.",
        unless("checkpoint"),
        path=FileName(),
    )
    tomography_below_km: float = setting(
        0.0,
        "Its anomalies above this depth are left out.",
        needs("tomography"),
        at_least=0,
        below=MANTLE_KM,
        fixed=True,
    )
    tomography_variable: str | None = setting(
        None, "If the file leaves a doubt, the variable or column to read.", HAS_TOMOGRAPHY
    )
    tomography_unit: str | None = setting(None, "If the file leaves a doubt.", HAS_TOMOGRAPHY, choices=UNITS)
