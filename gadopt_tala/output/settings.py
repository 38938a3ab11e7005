"""Settings for what a run writes."""

from __future__ import annotations

from dataclasses import dataclass

from ..foundations.settings import Section, setting


@dataclass(frozen=True, kw_only=True)
class OutputSettings(Section):
    """Pictures and ParaView files."""

    _section = "output"

    every_steps: int = setting(10, "Write ParaView files and a frame this often, and at the end. 0: never.", at_least=0)
    map_depth_km: float = setting(1500.0, "The depth of the map in summary.png and in the animation.", at_least=0)


@dataclass(frozen=True, kw_only=True)
class CheckpointSettings(Section):
    """When to save the state. It is also saved at step 0 and whenever a run stops without an error."""

    _section = "checkpoint"

    every_steps: int = setting(100, "Save at multiples of this step.", at_least=1)
    every_minutes: float = setting(30.0, "Save when this much wall time has passed since the last save.", above=0)
    keep: int = setting(3, "How many checkpoints to keep.", at_least=2)
