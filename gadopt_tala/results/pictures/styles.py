"""The label and the colours that suit a field."""

from __future__ import annotations

from typing import Any

import firedrake as fd
import numpy as np

from ..diagnostics.snapshot import LOGARITHMIC, Snapshot, name_and_unit
from . import panels

_SIGNED = ("temperature_anomaly", "density_anomaly", "pressure", "velocity_east", "velocity_north", "velocity_up")
_PRINTED = {"kg m-3": "kg/m³", "cm yr-1": "cm/yr", "s-1": "1/s", "mW m-2": "mW/m²"}


def style_of(
    snapshot: Snapshot, field: str | fd.Function, values: np.ndarray, limits: tuple[float, float] | None = None
) -> tuple[str, Any, Any]:
    """Return a label, a colour map and its norm. Unless given, the limits leave out the most extreme values."""
    from matplotlib.colors import LogNorm, Normalize

    name, unit = name_and_unit(snapshot, field)
    label = (name.rpartition("_")[0] if name.endswith(f"_{unit.lower()}") else name).replace("_", " ").replace(
        "cmb", "CMB"
    ) + f" ({_PRINTED.get(unit, unit)})" * (unit != "1")
    lowest, highest = limits or np.percentile(values, [0.5, 99.5])
    if name.startswith("share_of_") or name in ("weak_zone", "continent"):
        return label, "cividis", Normalize(*(limits or (0, 1)))
    if name in LOGARITHMIC and highest > 0:
        return label, "viridis", LogNorm(max(lowest, 1e-8 * highest), highest)
    if name in _SIGNED or (not isinstance(field, str) and lowest < 0 < highest):
        return (
            label,
            panels.diverging_colours(),
            Normalize(*limits) if limits else panels.centred(max(-lowest, highest)),
        )
    return label, "viridis" if name == "seafloor_age" else panels.SEQUENTIAL, Normalize(lowest, highest)
