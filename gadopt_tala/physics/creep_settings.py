"""Creep mechanisms in SI units. Reading this module does not import Firedrake."""

from __future__ import annotations

from ..errors import InputError
from ..foundations.settings import NamedSection, name_of, setting

LOWEST_PA_S, HIGHEST_PA_S = 1e19, 1e24
"""The default bounds on a creep law, which are those of Saxena et al. (2023)."""


class Creep(NamedSection, heading="creep"):
    """A creep mechanism ε̇ = A σⁿ exp(−(E + PV)/RT). The strain rates of several mechanisms add up at one stress.

    Its `name`, which is NAME in a case file, labels its share of the strain rate in the output. Pass a list of them to
    `laws.creep`. A, n, E and V may be `Constant`s.
    """

    prefactor: float | None = setting(
        None,
        "The prefactor A in Pa⁻ⁿ/s, including any dependence on grain size and water. It must be given.",
        above=0,
        fixed=True,
        adjustable=True,
    )
    stress_exponent: float = setting(1.0, "The stress exponent n.", at_least=1, at_most=20, fixed=True, adjustable=True)
    activation_energy_kj_mol: float = setting(
        0.0, "The activation energy E.", at_least=0, at_most=2000, fixed=True, adjustable=True
    )
    activation_volume_cm3_mol: float = setting(
        0.0, "The activation volume V.", at_least=0, at_most=100, fixed=True, adjustable=True
    )
    top_km: float = setting(0.0, "The mechanism acts only below this depth.", at_least=0, fixed=True)
    bottom_km: float | None = setting(
        None, "The mechanism acts only above this depth. Unset: the core-mantle boundary.", above=0, fixed=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        heading, volume = name_of(self), float(self.activation_volume_cm3_mol)
        if self.prefactor is None:
            raise InputError(f"[{heading}] needs prefactor.")
        if self.bottom_km is not None and self.bottom_km <= self.top_km:
            raise InputError(f"{heading}.bottom_km must lie below top_km: both are depths, so it must be the larger.")
        if 0 < volume < 1e-3:
            raise InputError(f"{heading}.activation_volume_cm3_mol = {volume:g} looks like m³/mol. Multiply it by 1e6.")


def _of_saxena() -> tuple[Creep, ...]:
    """Return the mechanisms of Saxena et al. (2023).

    Their prefactors leave out the ½ in η = σ/2ε̇, and that of diffusion creep also the cube of the grain size of 5 mm.
    """
    depths = (0.0, 410.0, 520.0, 660.0, None)
    diffusion = ((1.25e-15, 375, 6), (6.12e-19, 231, 6), (2.94e-17, 270, 6), (5.4e-22, 299, 2))
    dislocation = ((8.33e-15, 530, 14), (2.05e-12, 530, 17), (2.05e-19, 530, 17))
    kinds = (("diffusion", 1, 2 * 5e-3**3, diffusion), ("dislocation", 3.5, 2**3.5, dislocation))
    return tuple(
        Creep(
            name=name,
            prefactor=prefactor / divisor,
            stress_exponent=exponent,
            activation_energy_kj_mol=energy,
            activation_volume_cm3_mol=volume,
            top_km=depths[layer] or 0,
            bottom_km=depths[layer + 1],
        )
        for name, exponent, divisor, layers in kinds
        for layer, (prefactor, energy, volume) in enumerate(layers)
    )


NAMED_SETS = {"saxena2023": _of_saxena()}
