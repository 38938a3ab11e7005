"""Tell from a run's heat budget that its mesh does not resolve the flow."""

from __future__ import annotations

import warnings
from collections import deque

import numpy as np

from ...errors import InputError
from ...numerics.mesh.layering import Layering
from ...physics.model import Model

_STEPS = 5
_LIMITS = {
    "energy_imbalance": (0.01, "the heat budget is off by"),
    "transport_correction": (0.1, "the global correction that makes advection conserve heat is"),
    "transport_local_correction": (0.15, "the local correction that makes advection conserve heat is"),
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


def check_thickness(model: Model, layering: Layering) -> None:
    """Warn of a mesh whose mantle is not one unit of length deep, as the scales and the Earth's laws assume."""
    thickness = float(np.ptp(layering.radii))
    if model.scales and abs(thickness - 1) > 0.01 and layering.comm.rank == 0:
        unit = model.scales.length_km
        warnings.warn(
            f"the mesh is {thickness:.3g} thick and the model's unit of length is {unit:g} km, so this mantle is "
            f"{thickness * unit:.0f} km deep. Unless you mean that, give the mesh radii that differ by 1.",
            stacklevel=3,
        )


def check_transitions(model: Model, layering: Layering) -> None:
    """Warn of a transition that falls between the quadrature points."""
    depths = layering.radii[-1] - layering.radii[::-1]
    unit, km = (model.scales.length_km, " km") if model.scales else (1, "")
    for transition in model.transitions:
        depth, width = float(transition.depth), float(transition.width)
        if not 0 <= depth <= depths[-1]:
            raise InputError(f"the phase transition at a depth of {depth * unit:g}{km} lies outside the mesh.")
        thickest = np.diff(depths)[(depths[1:] > depth - width) & (depths[:-1] < depth + width)].max()
        if thickest > 3 * width and layering.comm.rank == 0:
            warnings.warn(
                f"the phase transition at a depth of {depth * unit:g}{km} has a width of {width * unit:.3g}{km}, "
                f"too narrow for layers of {thickest * unit:.3g}{km}. Widen it, or refine the layers there to "
                f"{3 * width * unit:.3g}{km} or less (mesh.refine_at_km, or a mesh's refine_at).",
                stacklevel=3,
            )
