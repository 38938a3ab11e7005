"""Tell from a run's heat budget that its mesh does not resolve the flow."""

from __future__ import annotations

from collections import deque

import numpy as np

_STEPS = 5
_LIMITS = {
    "energy_imbalance": (0.01, "the heat budget is off by"),
    "transport_correction": (0.1, "the heat that transport puts back over the whole mesh is"),
    "transport_local_correction": (0.15, "the heat that transport loses and puts back is"),
}
"""Shares of the heat flow. In the convergence study, that flow is off by a third to a half of the last."""


class ResolutionWatch:
    """Averages the last few rows of statistics.csv."""

    def __init__(self) -> None:
        self._recent: deque[dict[str, float]] = deque(maxlen=_STEPS)

    def findings(self, row: dict[str, float]) -> dict[str, str]:
        """Take a step's row, and describe each measure that is now over its limit."""
        if row["step"]:
            self._recent.append({name.removesuffix("_tw").removesuffix("_w_m"): value for name, value in row.items()})
        if len(self._recent) < _STEPS:
            return {}
        flow = max(self._size("surface_heat_flow"), self._size("cmb_heat_flow"))
        return {
            name: f"{words} {self._size(name) / flow:.0%} of the heat flow, so the mesh does not resolve this run. "
            "Refine it; docs/accuracy.md has the errors to expect"
            for name, (limit, words) in _LIMITS.items()
            if 0 < limit * flow < self._size(name)
        }

    def _size(self, name: str) -> float:
        return float(np.mean([abs(row[name]) for row in self._recent]))
