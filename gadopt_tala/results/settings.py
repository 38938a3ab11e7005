"""Settings for what a run writes."""

from __future__ import annotations

from ..foundations.settings import Default, Section, setting, unless

BELOW_KM = Default(300)
"""Published dynamic topographies leave out the buoyancy above about this depth."""
MAP_DEPTHS_KM = tuple(map(Default, (150, 600, 1500, 2700)))
"""On another planet, each `Default` depth is the same share of the mantle as on the Earth."""
_FORWARD = unless(
    *(f"inversion.{name}" for name in ("tomography", "checkpoint", "geoid", "surface_velocity")),
    because="an inversion saves each iteration, and no steps",
)
_HAS_PLATES = unless("plates.model", one_of=("none",), because="there are no plates; use output.history_every_myr")


class OutputSettings(Section, heading="output"):
    """A run's pictures, ParaView files and history, which is the set of states kept for later analysis. The time steps
    are fitted to end at the ages and times of those states.
    """

    every_steps: int = setting(
        10,
        "Write ParaView files and a frame of the animation every so many steps, and at the end. 0 writes none.",
        _FORWARD,
        at_least=0,
    )
    map_depth_km: float = setting(
        Default(1500),
        "The depth of the map in summary.png and in the animation. On another planet, the default is the same "
        "fraction of the mantle's thickness.",
        at_least=0,
    )
    history_every_ma: float | None = setting(
        None,
        "Keep the state at multiples of this plate age. 0 keeps no history. Unset: 10, unless another history key is "
        "set.",
        _FORWARD,
        at_least=0,
    )
    history_at_ma: tuple[float, ...] = setting(
        (), "Keep the state at these plate ages.", _FORWARD, _HAS_PLATES, at_least=0
    )
    history_every_myr: float | None = setting(
        None,
        "Keep the state at multiples of this model time. Unset: without plates, a round interval that gives about 20 "
        "states.",
        _FORWARD,
        at_least=0,
    )
    history_at_myr: tuple[float, ...] = setting((), "Keep the state at these model times.", _FORWARD, at_least=0)
    history_every: float | None = setting(
        None, "Keep the state at multiples of this nondimensional time.", _FORWARD, at_least=0
    )


class CheckpointSettings(Section, heading="checkpoint"):
    """When to save a checkpoint to resume from. One is also saved at step 0, and when a run stops without an error."""

    every_steps: int = setting(100, "Save a checkpoint every so many steps.", _FORWARD, at_least=1)
    every_minutes: float = setting(
        30.0, "Save a checkpoint when this much wall-clock time has passed since the last one.", _FORWARD, above=0
    )
    keep: int = setting(3, "How many of the newest checkpoints to keep.", at_least=2)
