"""The totals of a step of the energy equation."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass


@dataclass(frozen=True)
class HeatBudget:
    """Totals of the last step. Flows are upward, and all rates are in units of conduction."""

    cmb_flow: float = 0
    surface_flow: float = 0
    imbalance: float = 0
    """The rate at which the numerics made heat: the content's change less all flows and sources."""
    raised_nodes: int = 0
    """How many nodes were raised to the model's lowest temperature."""
    local_correction: float = 0
    """The rate at which heat that advection lost was put back where it was lost."""
    correction: float = 0
    """The rate at which the rest was put back, over the whole mesh."""
    latent_gained: float = 0
    """The change in ∫ ρ c_p (T − θ), which the heat content leaves out."""
    latent_heat: float = 0
    """The rate at which phase changes released heat."""
    sources: dict[str, float] = dataclasses.field(default_factory=dict)
    """The rate at which each `HeatSource` added heat, by its column."""
