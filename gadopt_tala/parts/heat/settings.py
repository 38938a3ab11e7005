"""Settings for the initial temperature."""

from __future__ import annotations

from ...earth.observations.settings import HAS_TOMOGRAPHY, UNITS
from ...foundations.settings import FileName, Section, needs, setting, unless
from ...numerics.mesh.radii import MANTLE_KM


class InitialSettings(Section, heading="initial"):
    """The initial temperature. By default it is the adiabat with random noise, between two boundary layers."""

    boundary_layer_km: float = setting(
        200.0,
        "The thickness δ of the two thermal boundary layers, whose profile is erfc(distance/δ). 0 gives a jump at "
        "each boundary, as in Burkhart et al.",
        unless("checkpoint"),
        at_least=0,
        fixed=True,
    )
    noise: float = setting(
        0.03,
        "The amplitude of the random noise, as a fraction of the temperature.",
        unless("checkpoint", "tomography"),
        at_least=0,
        below=1,
        fixed=True,
    )
    seed: int = setting(0, "The seed of the random noise.", unless("checkpoint", "tomography"), at_least=0, fixed=True)
    checkpoint: str | None = setting(
        None,
        "Start from the temperature and the compositions in this checkpoint or run's folder. Its mesh may have "
        "another resolution.",
        path=FileName(),
    )
    tomography: str | None = setting(
        None,
        "A tomographic model of shear-wave speeds. Its anomalies are converted to temperature by [scaling], and "
        "replace the noise.",
        unless("checkpoint"),
        path=FileName(),
    )
    tomography_below_km: float = setting(
        0.0,
        "The tomography's anomalies above this depth are left out.",
        needs("tomography"),
        at_least=0,
        below=MANTLE_KM,
        fixed=True,
    )
    tomography_variable: str | None = setting(
        None, "The variable or column to read from the tomography, if the file is ambiguous.", HAS_TOMOGRAPHY
    )
    tomography_unit: str | None = setting(
        None, "The unit of the tomography's values, if the file is ambiguous.", HAS_TOMOGRAPHY, choices=UNITS
    )
