"""Settings for the core and for radioactive decay."""

from __future__ import annotations

from ...errors import InputError
from ...foundations.settings import Section, needs, setting

_COOLS, _DECAYS = needs("heat_capacity_j_k"), needs("start_age_ma", counts_zero=True)


class CoreSettings(Section, heading="core"):
    """A core that cools as heat flows from it into the mantle. It starts at model.cmb_temperature_k."""

    heat_capacity_j_k: float | None = setting(
        None,
        "The heat that the whole core gives up as the core-mantle boundary cools by 1 K. The Earth's is about "
        "1.6e27. Unset: the core does not cool.",
        at_least=1e18,
        fixed=True,
    )
    inner_core_onset_k: float | None = setting(
        None,
        "The temperature of the core-mantle boundary at which an inner core starts to freeze. Unset: there is no "
        "inner core.",
        _COOLS,
        above=0,
        fixed=True,
    )
    freezing_range_k: float | None = setting(
        None,
        "How much further the core-mantle boundary would have to cool for the whole core to freeze.",
        _COOLS,
        above=0,
        fixed=True,
    )
    latent_heat_j: float | None = setting(
        None,
        "The latent heat and gravitational energy that freezing the whole core would release.",
        _COOLS,
        at_least=0,
        fixed=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len({each is None for each in (self.inner_core_onset_k, self.freezing_range_k, self.latent_heat_j)}) > 1:
            raise InputError("an inner core needs all of core.inner_core_onset_k, freezing_range_k and latent_heat_j.")


class DecaySettings(Section, heading="decay"):
    """Radiogenic heating that decays with time. The default abundances are those of the bulk silicate Earth."""

    start_age_ma: float | None = setting(
        None,
        "How long before the present the run starts. Unset: the heating stays at model.internal_heating_w_kg.",
        at_least=0,
        at_most=14_000,
        fixed=True,
    )
    uranium_ppb: float = setting(
        20.3, "Today's abundance of uranium, by mass.", _DECAYS, at_least=0, at_most=1e4, fixed=True
    )
    thorium_ppb: float = setting(
        79.5, "Today's abundance of thorium, by mass.", _DECAYS, at_least=0, at_most=1e5, fixed=True
    )
    potassium_ppm: float = setting(
        240.0, "Today's abundance of potassium, by mass.", _DECAYS, at_least=0, at_most=1e5, fixed=True
    )
