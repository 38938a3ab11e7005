"""Settings for the plates."""

from __future__ import annotations

from ...foundations.settings import FileName, Section, setting
from .names import is_model_name

PLATE_MODEL = FileName(words=("builtin", "none"), is_name=is_model_name)


class PlateSettings(Section, heading="plates"):
    """The plate motions on the surface."""

    model: str = setting(
        "builtin",
        "`builtin` (idealised), `none`, a folder of GPlates files, or a published model such as Muller2022.",
        path=PLATE_MODEL,
    )
    start_age_ma: float = setting(60.0, "The plate age at step 0. It counts down from there.", at_least=0, fixed=True)
    end_age_ma: float | None = setting(None, "The age to stop at. Unset: the model's youngest.", at_least=0)
    speed_factor: float = setting(
        0.5,
        "Scales the plates' speeds and their clock alike. A run that takes no step has 1 unless this is set.",
        above=0,
    )
    edge_taper_km: float = setting(
        67.0, "The speed falls to zero within this distance of an edge.", at_least=0, fixed=True
    )
    anchor_plate: int | None = setting(
        None, "The plate to hold still. Unset: the model's frame.", at_least=0, fixed=True
    )
    remove_net_rotation: bool = setting(False, "Subtract the rigid rotation of the lithosphere as a whole.", fixed=True)
    speed_limit_cm_yr: float = setting(
        60.0, "A plate that is faster, or an rms speed above half of it, is refused as a jump.", above=0
    )
    cache: str | None = setting(
        None, "Where published models are kept. Unset: ~/.cache/gadopt_tala/plates.", path=FileName()
    )
