"""Settings for the core and for radioactive decay."""

from __future__ import annotations

from ...errors import InputError
from ...foundations.settings import Section, needs, setting

_COOLS, _DECAYS = needs("heat_capacity_j_k"), needs("start_age_ma", counts_zero=True)


class CoreSettings(Section, heading="core"):
    """A core that cools by the heat which leaves it, from model.cmb_temperature_k on."""

    heat_capacity_j_k: float | None = setting(
        None,
        "Of the whole core, for each kelvin at the CMB: the Earth's is about 1.6e27. Unset: the core does not cool.",
        at_least=1e18,
        fixed=True,
    )
    inner_core_onset_k: float | None = setting(
        None, "The CMB's temperature at which an inner core appears. Unset: none does.", _COOLS, above=0, fixed=True
    )
    freezing_range_k: float | None = setting(
        None, "How much further the CMB would have to cool for all of the core to freeze.", _COOLS, above=0, fixed=True
    )
    latent_heat_j: float | None = setting(
        None, "What all of the core would release, with the gravitational energy.", _COOLS, at_least=0, fixed=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len({each is None for each in (self.inner_core_onset_k, self.freezing_range_k, self.latent_heat_j)}) > 1:
            raise InputError("an inner core needs all of core.inner_core_onset_k, freezing_range_k and latent_heat_j.")


class DecaySettings(Section, heading="decay"):
    """Radiogenic heat that decays. The abundances are today's, and by default those of the silicate Earth."""

    start_age_ma: float | None = setting(
        None,
        "How long ago the run starts. Unset: the heating is model.internal_heating_w_kg throughout.",
        at_least=0,
        at_most=14_000,
        fixed=True,
    )
    uranium_ppb: float = setting(20.3, "By mass.", _DECAYS, at_least=0, at_most=1e4, fixed=True)
    thorium_ppb: float = setting(79.5, "By mass.", _DECAYS, at_least=0, at_most=1e5, fixed=True)
    potassium_ppm: float = setting(240.0, "By mass.", _DECAYS, at_least=0, at_most=1e5, fixed=True)
