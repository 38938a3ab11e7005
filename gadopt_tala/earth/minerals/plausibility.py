"""Check a mineral table's columns, in the units that their names state, against what a rock can have."""

from __future__ import annotations

import numpy as np

from ...foundations.ranges import RANGES
from .grid import Grid


def fault_of(quantity: str, values: np.ndarray, name: str, noun: str = "") -> str | None:
    """Return the end of a message if the values' median is impossible. `name` is the column's, as in the file."""
    known, allowed = values[np.isfinite(values) & (values != 0)], RANGES[f"mineral {quantity}"]
    if not known.size or (median := float(np.median(known))) in allowed:
        return None
    per_volume = " For values per volume, write m3 in place of kg." if quantity == "heat_capacity" else ""
    return (
        f"has a column '{name}' whose {noun or quantity.replace('_', ' ')} is typically {median:.3g} {allowed.unit}, "
        f"where a rock has {allowed}. Correct the unit in the column's name.{per_volume}"
    )


def faults_of(grid: Grid, names: dict[str, str]) -> dict[str, str]:
    """Return `fault_of` for each faulty quantity. An enthalpy has an arbitrary zero, so its slope is checked."""
    faults = {}
    for quantity, values in grid.values.items():
        if quantity == "enthalpy":
            with np.errstate(all="ignore"):
                slopes = np.diff(values) / np.diff(grid.temperatures)
            faults[quantity] = fault_of("heat_capacity", slopes, names[quantity], "slope with temperature")
        else:
            faults[quantity] = fault_of(quantity, values, names[quantity])
    return {quantity: fault for quantity, fault in faults.items() if fault}
