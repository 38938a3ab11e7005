"""Settings for what a run writes."""

from __future__ import annotations

from ...foundations.settings import Section, setting, unless

_FORWARD = unless(
    *(f"inversion.{name}" for name in ("tomography", "checkpoint", "geoid", "surface_velocity")),
    because="an inversion saves each iteration, and no steps",
)


class OutputSettings(Section, heading="output"):
    """Pictures and ParaView files."""

    every_steps: int = setting(
        10, "Write ParaView files and a frame this often, and at the end. 0: never.", _FORWARD, at_least=0
    )
    map_depth_km: float = setting(1500.0, "The depth of the map in summary.png and in the animation.", at_least=0)


class CheckpointSettings(Section, heading="checkpoint"):
    """When to save the state. It is also saved at step 0 and whenever a run stops without an error."""

    every_steps: int = setting(100, "Save at multiples of this step.", _FORWARD, at_least=1)
    every_minutes: float = setting(
        30.0, "Save when this much wall time has passed since the last save.", _FORWARD, above=0
    )
    keep: int = setting(3, "How many checkpoints to keep.", at_least=2)
