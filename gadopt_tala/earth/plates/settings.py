"""Settings for the plates."""

from __future__ import annotations

from ...foundations.settings import FileName, Section, setting
from .names import is_model_name

PLATE_MODEL = FileName(words=("builtin", "none"), is_name=is_model_name)


class PlateSettings(Section, heading="plates"):
    """The plate reconstruction whose motions are imposed on the surface."""

    model: str = setting(
        "builtin",
        "The plate model: `builtin` (idealised plates), `none`, a folder of GPlates files, or the name of a "
        "published model such as Muller2022.",
        path=PLATE_MODEL,
    )
    start_age_ma: float = setting(
        60.0, "The plate age at step 0. The age counts down as the run goes on.", at_least=0, fixed=True
    )
    end_age_ma: float | None = setting(
        None, "The plate age at which the run stops. Unset: the plate model's youngest.", at_least=0
    )
    speed_factor: float = setting(
        0.5,
        "A factor on the plates' speeds and on the rate at which their age falls. With 0.5, 1 Ma of plate history "
        "takes 2 Myr of model time. For a run that takes no step, the default is 1.",
        above=0,
    )
    edge_taper_km: float = setting(
        67.0,
        "The imposed speed falls linearly to zero within this distance of a plate boundary.",
        at_least=0,
        fixed=True,
    )
    anchor_plate: int | None = setting(
        None, "The ID of the plate to hold still. Unset: the plate model's own reference frame.", at_least=0, fixed=True
    )
    remove_net_rotation: bool = setting(False, "Subtract the rigid rotation of the lithosphere as a whole.", fixed=True)
    speed_limit_cm_yr: float = setting(
        60.0,
        "A faster plate, or an rms speed above half of this, counts as an error in the rotations, and is refused.",
        above=0,
    )
    cache: str | None = setting(
        None,
        "The folder in which downloaded plate models are kept. Unset: ~/.cache/gadopt_tala/plates.",
        path=FileName(),
    )
